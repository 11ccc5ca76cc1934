"""Adds to a tuning's result its policy's name, and a controller."""

import numpy as np

from ._files import plain
from ._parameters.box import Box
from ._policies.choice import Choice, search_box
from ._policies.controller import Controller
from ._policies.member import Member
from ._policies.network import Spaces
from ._run.result import Result
from ._simulators.identity import replayable_settings
from ._simulators.system import System
from ._simulators.wrappers import outside_normalization
from .protocols import PortablePolicy


def complete(result: Result, system: System, box: Box) -> None:
    choice, spec = system.choice, system.env.unwrapped.spec
    if choice.may_simplify and (network := choice.network) is not None:
        path = result.history["x"]
        used, places = network.part(network.is_deep(result.x), network.remembers(result.x))
        choice = Choice.generic(used)
        box = search_box(choice.policy)
        result.x, result.params = result.x[places], box.named(result.x[places])
        # The history keeps every part that it ever used, so that each row stays a θ of "auto".
        result.history["x"] = path[:, network.part(network.is_deep(path), network.remembers(path))[1]]
    policy = choice.policy
    member = Member(
        choice,
        box.presented(np.ravel(result.x)),
        dict(result.params),
        Spaces(system.env.observation_space, system.env.action_space),
        env=spec.id if spec else None,
        settings=replayable_settings(system),
        normalization=system.normalization,
        description=plain(policy.describe()) if choice.kind == "env" and isinstance(policy, PortablePolicy) else None,
        episodic=None if system.timing.unended_after else system.timing.episodic,
        outer_wrappers=outside_normalization(system.source.env),
    )
    result.update(policy=choice.name, controller=Controller(member))
