"""Tunes a PI controller for an oven, with a limit on its overshoot."""

import gymnasium as gym
import numpy as np

import spsa_opt

SET_POINT, MINUTES = 180.0, 60


class Oven(gym.Env):
    """An element heats the air, which loses heat to an unknown load. A step is a minute."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (1,), np.float64)  # degrees below the set point
    action_space = gym.spaces.Box(0, 1, (1,), np.float64)  # the share of full power
    episode_step_limit = MINUTES

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.air, self.element, self.peak, self.minute = 150.0, 0.0, 0.0, 0
        self.loss = self.np_random.uniform(0.04, 0.06)
        return np.array([SET_POINT - self.air]), {}

    def step(self, action):
        self.element += 0.3 * (action[0] - self.element)
        self.air += 16 * self.element - self.loss * (self.air - 20)
        self.peak, self.minute = max(self.peak, self.air - SET_POINT), self.minute + 1
        error = SET_POINT - self.air
        info = {"overshoot": self.peak} if self.minute == MINUTES else {}
        return np.array([error + self.np_random.normal(0, 0.2)]), -abs(error), False, False, info


class PI:
    def reset(self):  # called at the start of every episode
        self.integral = 0.0

    def __call__(self, gains, obs):
        wanted = gains["kp"] * obs[0] + self.integral
        if 0 < wanted < 1:  # no integration while the power is at a limit
            self.integral += gains["ki"] * obs[0]
        return np.clip([wanted], 0, 1)


result = spsa_opt.tune(
    Oven,
    policy=PI(),
    x0={"kp": 0.01, "ki": 0.001},
    bounds={"kp": (0.001, 0.3), "ki": (0.0001, 0.03)},
    log=["kp", "ki"],
    limits={"overshoot": (None, 2)},  # degrees, on average over episodes
    budget=40_000,
    seed=0,
)
print(result.params)
print(result.message)
