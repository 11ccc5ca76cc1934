"""Tune a three-node network of your own, and check the answer with Jackson's formula."""

import gymnasium as gym

import spsa_opt

env = gym.make(
    "spsa_envs:spsa/QueueNetwork-v0",
    arrival_rates=(0.5, 0, 0.2),
    service_rates=(2, 1, 3),
    routing=[(0, 0.5, 0.3), (0, 0, 1), (0.2, 0, 0.1)],
    service="exponential",
    shape="quadratic",
)
result = spsa_opt.tune(env, budget=600_000, seed=0)
exact = env.unwrapped.exact
print("settings:", result.x.round(3))
print(f"wait {exact.cost(result.x):.4f}; the least possible is {exact.best_theta()[1]:.4f}")
