"""The RL algorithms that a comparison can train. Reading this does not load torch."""

PACKAGES = dict.fromkeys(("PPO", "A2C", "SAC", "TD3", "DQN"), "stable_baselines3") | {"ARS": "sb3_contrib"}
ALGORITHMS = tuple(PACKAGES)
NEEDS_RL = (
    "the RL baselines need stable-baselines3 and sb3-contrib; "
    'install the rl extra, with pip install ".[rl]" in the checkout'
)
