"""Reads an env's action masks, and picks actions that obey them."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from .._policies.actions import decoder
from .._policies.masks import KEY, has_choices, mask_in, restricted
from ..protocols import Action, Env, Mask, Observation
from . import wrappers

MaskReader = Callable[[Observation, Mapping[str, Any]], Mask | None]


def mask_reader(env: Env) -> MaskReader:
    """A function of what `reset` or `step` last returned. A mask from under a change of the action space is void."""
    if not has_choices(env.action_space):
        return lambda obs, info: None
    for layer in (*wrappers.layers(env), env.unwrapped):
        own = "action_masks" in vars(layer) or hasattr(type(layer), "action_masks")
        if own and callable(ask := layer.action_masks):  # type: ignore[attr-defined]
            return lambda obs, info: ask()
        if isinstance(layer, gym.ActionWrapper) and layer.action_space != layer.env.action_space:
            return lambda obs, info: None
    return lambda obs, info: info[KEY] if KEY in info else mask_in(obs)


class RandomActions:
    """Seeded random actions that an env allows."""

    def __init__(self, env: Env, seed: int) -> None:
        self.space, self.read_mask = copy.deepcopy(env.action_space), mask_reader(env)
        self.space.seed(seed)

    def __call__(self, obs: Observation, info: Mapping[str, Any]) -> Action:
        if (mask := self.read_mask(obs, info)) is None:
            return self.space.sample()
        decoding = decoder(self.space)
        scores = self.space.np_random.uniform(-1, 1, len(decoding.continuous))
        return decoding.decode(restricted(self.space, scores, mask))


def idle_actions(env: Env) -> Callable[[Observation, Mapping[str, Any]], Action]:
    """What a generic policy does before it is tuned."""
    decoding, read_mask = decoder(env.action_space), mask_reader(env)
    scores = np.zeros(len(decoding.continuous))
    return lambda obs, info: decoding.decode(restricted(env.action_space, scores, read_mask(obs, info)))
