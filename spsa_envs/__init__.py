"""Noisy systems as Gymnasium environments, each with a policy parameterised by θ.

>>> import gymnasium as gym, spsa_envs
>>> env = gym.make("spsa/ABR-v0")
>>> obs, info = env.reset(seed=0)
>>> policy = env.unwrapped.policy
>>> obs, reward, terminated, truncated, info = env.step(policy(policy.initial, obs))
>>> env.unwrapped.rollout(policy.initial, 1000).shape
(1000,)
"""

import gymnasium as _gym

from . import _time_limit as _limits

__all__: list[str] = []

for _name, _entry, _steps in [
    ("ABR-v0", "abr", 500),
    ("QueueNetwork-v0", "queue_network", 1000),
    ("ARX-v0", "arx", None),
]:
    _gym.register(
        f"spsa/{_name}",
        entry_point=f"spsa_envs.{_entry}:{_name.split('-')[0]}Env",
        vector_entry_point=f"spsa_envs.{_entry}:_make_vector",
        max_episode_steps=_steps,
    )

for _name, _entry, _vector_entry in [
    ("Traffic-v0", "TrafficEnv", "_make_vector"),
    ("Traffic-v1", "TrafficEnvV1", "_make_vector_v1"),
]:
    _gym.registry[f"spsa/{_name}"] = _limits.FittedSpec(
        f"spsa/{_name}",
        entry_point=f"spsa_envs.traffic:{_entry}",
        vector_entry_point=f"spsa_envs.traffic:{_vector_entry}",
        max_episode_steps=_limits.DefaultLimit(_limits.USUAL_STEPS),
    )

_gym.register("spsa/Sumo-v0", entry_point="spsa_envs.sumo:SumoEnv")
_gym.register("spsa/Sumo-v1", entry_point="spsa_envs.sumo:SumoEnvV1")
