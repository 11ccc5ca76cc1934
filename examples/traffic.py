"""Tune the traffic lights' weights. For a city of your own, give roadnet= and flow= in place of network=."""

import gymnasium as gym

import spsa_opt

env = gym.make("spsa_envs:spsa/Traffic-v1", network="corridor10").unwrapped
result = spsa_opt.tune(env, budget=100_000, seed=0)
for label, theta in (("untuned", env.policy.initial), ("tuned", result.x)):
    env.reset(seed=1)
    env.rollout(theta, 720)
    print(f"{label}: {env.measures()['trip_waiting_time']:.0f} s of waiting a trip")
