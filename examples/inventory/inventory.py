"""A fifth system, outside the package and in plain NumPy: a store that orders stock to meet Poisson demand.

It imports nothing from spsa-gym, and gets all that the built-in systems get. From this folder:

    spsa check inventory:Inventory-v0
    spsa compare inventory:Inventory-v0 --methods auto,ppo,untuned,baselines --budget 50000 --out out
"""

import gymnasium as gym
import numpy as np
from scipy import stats

MOST_ORDERED = 40.0


class OrderUpTo:
    """θ is the level to which each day's order tops up the stock."""

    names = ("level",)
    space = gym.spaces.Box(0.0, MOST_ORDERED, (1,), np.float64)
    initial = np.array([30.0])

    def __call__(self, theta, obs):
        """For one θ and observation, or for rows of them."""
        order = np.clip(np.asarray(theta) - obs, 0, MOST_ORDERED)
        return (2 * order / MOST_ORDERED - 1).astype(np.float32)

    def describe(self):
        return {}


class Stores:
    """The dynamics, written once for any number of stores. Each has a generator of its own, kept in one word."""

    def __init__(self, copies, demand=10.0, holding=1.0, shortage=4.0):
        self.demand, self.holding, self.shortage = stats.poisson(demand), holding, shortage
        self.cdf = self.demand.cdf(np.arange(10 * demand + 20))
        self.stock, self.words = np.zeros((copies, 1)), np.zeros(copies, np.uint64)

    def reset(self, generators):
        self.stock[:] = 0
        self.words[:] = [generator.integers(2**63) for generator in generators]

    def step(self, actions):
        """Each store's cost for the day. An order comes before the demand, and unmet demand is lost."""
        self.words = self.words * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)  # Knuth's MMIX
        wanted = np.searchsorted(self.cdf, self.words / 2.0**64)
        left = self.stock[:, 0] + (actions[:, 0].astype(float).clip(-1, 1) + 1) * MOST_ORDERED / 2 - wanted
        self.stock = np.maximum(left, 0)[:, None]
        return self.holding * np.maximum(left, 0) + self.shortage * np.maximum(-left, 0)


class InventoryEnv(gym.Env):
    """A step is a day. It observes the stock, and its action, in [-1, 1], is an order of 0 to 40."""

    observation_space = gym.spaces.Box(0.0, np.inf, (1,), np.float64)
    action_space = gym.spaces.Box(-1.0, 1.0, (1,), np.float32)
    policy = OrderUpTo()
    episodic = False

    def __init__(self, **settings):
        self.stores = Stores(1, **settings)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.stores.reset([self.np_random])
        return self.stores.stock[0].copy(), {}

    def step(self, action):
        cost = self.stores.step(np.asarray(action)[None])[0]
        return self.stores.stock[0].copy(), -float(cost), False, False, {}

    @classmethod
    def rebuild_policy(cls, description):
        return OrderUpTo()

    def baselines(self):
        return {"mean-demand": lambda obs: self.policy([self.stores.demand.mean()], obs)}

    def optima(self):
        """The newsvendor's critical fractile."""
        s = self.stores
        level = s.demand.ppf(s.shortage / (s.shortage + s.holding))
        cost = s.demand.expect(lambda d: s.holding * np.maximum(level - d, 0) + s.shortage * np.maximum(d - level, 0))
        return {"best policy": float(cost)}

    def behaviour(self, obs, actions):
        return "stock", obs[:, 0].round(), "order", (actions[:, 0] + 1) * MOST_ORDERED / 2


class InventoryVectorEnv(gym.vector.VectorEnv):
    """What the optimizer needs of a vector env: `rollout`, and its state for checkpoints."""

    single_observation_space, single_action_space = InventoryEnv.observation_space, InventoryEnv.action_space
    metadata = {"autoreset_mode": gym.vector.AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, num_envs, max_episode_steps=None, **settings):
        self.num_envs, self.stores = num_envs, Stores(num_envs, **settings)

    def reset(self, *, seed=None, options=None):
        seeds = seed if isinstance(seed, list) else [None if seed is None else seed + i for i in range(self.num_envs)]
        self.stores.reset([np.random.default_rng(each) for each in seeds])
        return self.stores.stock.copy(), {}

    def rollout(self, thetas, steps, seeds=None):
        if seeds is not None:
            self.reset(seed=list(seeds))
        costs = [self.stores.step(InventoryEnv.policy(thetas, self.stores.stock)) for _ in range(steps)]
        return np.stack(costs, axis=1), np.full(self.num_envs, steps)

    def get_state(self):
        return {"stock": self.stores.stock.copy(), "words": self.stores.words.copy()}

    def set_state(self, state):
        self.stores.stock, self.stores.words = state["stock"].copy(), state["words"].copy()


gym.register("Inventory-v0", InventoryEnv, vector_entry_point=InventoryVectorEnv, max_episode_steps=200)
