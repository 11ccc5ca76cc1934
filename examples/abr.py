"""Tune the ABR node's five rates, and compare them with the exact optimum."""

import gymnasium as gym

import spsa_opt

env = gym.make("spsa_envs:spsa/ABR-v0", feedback_interval=5)
result = spsa_opt.tune(env, budget=300_000, seed=0)
exact = env.unwrapped.exact
print("rates:", result.x.round(2))
print(f"cost {exact.cost(result.x):.3f}; the best five rates give {exact.best_theta()[1]:.3f}")
