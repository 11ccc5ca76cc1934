"""Four noisy systems as Gymnasium environments, each with a policy parameterised by θ.

>>> import gymnasium as gym, spsa_envs
>>> env = gym.make("spsa/ABR-v0")
>>> obs, info = env.reset(seed=0)
>>> policy = env.unwrapped.policy
>>> obs, reward, terminated, truncated, info = env.step(policy(policy.initial, obs))
>>> env.unwrapped.rollout(policy.initial, 1000).shape
(1000,)
"""

import gymnasium as _gym

__all__: list[str] = []

for _name, _entry, _time_limit in [
    ("ABR-v0", "abr", 500),
    ("QueueNetwork-v0", "queue_network", 1000),
    ("ARX-v0", "arx", None),
    ("Traffic-v0", "traffic", 720),
]:
    _gym.register(
        f"spsa/{_name}",
        entry_point=f"spsa_envs.{_entry}:{_name.split('-')[0]}Env",
        vector_entry_point=f"spsa_envs.{_entry}:_make_vector",
        max_episode_steps=_time_limit,
    )
