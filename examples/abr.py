"""Tune the ABR node's five rates, then its feedback rule, and compare each with the exact optimum."""

import gymnasium as gym

import spsa_opt

env = gym.make("spsa_envs:spsa/ABR-v0", feedback_interval=5)
result = spsa_opt.tune(env, budget=300_000, seed=0)
exact = env.unwrapped.exact
print("rates:", result.x.round(2))
print(f"cost {exact.cost(result.x):.3f}; the best five rates give {exact.best_theta()[1]:.3f}")

result = spsa_opt.tune(env, policy="feedback", budget=50_000, seed=0)
print("feedback:", {name: round(value, 2) for name, value in result.params.items()})
print(f"cost {exact.cost(result.x, 'feedback'):.3f}; no policy does better than {exact.best_policy()[1]:.3f}")
