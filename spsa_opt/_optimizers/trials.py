"""Hands out a search's requests one call at a time, and gathers results that come back in any order, or never."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._parameters.layout import Named
from .._state import Stateful
from .core import Core, usable
from .order import call_order
from .round import Round

ATTEMPTS = 3  # a call that has gone unreported so often counts as failed
GRACE, FADING = 4, 0.98  # a trial is overdue after GRACE reports plus twice the longest wait, which fades at each
MOST_OVERDUE, MOST_NUMBERS = 10_000, 10**7  # remembered, in case they are reported after all
NO_ROUND = -1


def asked_order(core: Core, shuffled: bool = True) -> np.ndarray:
    """As `call_order`. But users of a classic method may rely on its rows, as in one live simulation for each."""
    if shuffled and core.label["method"] == "auto" and not core.drifts:
        return call_order(core)
    points, samples = core.request()
    return np.arange(len(points) * samples)


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """One call to make, from `Optimizer.suggest`. `x` and `params` are its point, in the forms of the optimizer's own.
    Trials that are compared share a `seed`. `number` counts from 0, and `report` takes it in place of the trial."""

    number: int
    x: np.ndarray
    params: Named
    seed: int


class Pending(NamedTuple):
    round: int
    slot: int
    since: int  # the calls that had been reported when it was handed out
    seed: int
    point: np.ndarray


class Trials(Stateful):
    """When a request has no call left to hand out, it is set aside and the search is asked again. If the search must
    first have its costs, its calls are repeated."""

    saved = ("suggested", "opened", "current", "longest_wait", "retries")

    def __init__(self, core: Core) -> None:
        self.core = core
        self.rounds: dict[int, Round] = {}
        self.current = NO_ROUND  # the round that is the core's present request
        self.awaited: dict[int, Pending] = {}  # by number, oldest first
        self.overdue: dict[int, Pending] = {}
        self.retries: list[tuple[int, int]] = []  # rounds and slots
        self.suggested = self.opened = 0
        self.longest_wait = 0.0  # in reports

    @property
    def pending(self) -> list[Trial]:
        return [self._trial(number, each) for number, each in (self.overdue | self.awaited).items()]

    def _trial(self, number: int, pending: Pending) -> Trial:
        box = self.core.box
        return Trial(number, box.shaped(pending.point).copy(), box.named(pending.point), pending.seed)

    def suggest(self) -> Trial:
        core, number = self.core, self.suggested
        index, slot = self._next_call()
        if (round_ := self.rounds.get(index)) is None:
            point, seed = core.x, core.spare_seed(number)
        else:
            point, seed = round_.points[slot % len(round_.points)], int(round_.seeds[slot])
            round_.copies[slot] += 1
        self.suggested += 1
        self.awaited[number] = Pending(index, slot, core.nfev, seed, point)
        return self._trial(number, self.awaited[number])

    def _next_call(self) -> tuple[int, int]:
        while self.retries:
            index, slot = self.retries.pop(0)
            if index in self.rounds and not self.rounds[index].answered[slot]:
                return index, slot
        if self.current != NO_ROUND and self.rounds[self.current].all_issued and self._set_aside():
            self._hand_over()
        if self.current == NO_ROUND and not self._open_round():
            return NO_ROUND, 0
        return self.current, self.rounds[self.current].next_slot()

    def _open_round(self) -> bool:
        """False if the rest of the budget cannot pay for one."""
        core = self.core
        if (spent := core.nfev + len(self.awaited)) >= core.budget:
            return False
        points, samples = core.request(len(self.awaited))
        if spent + len(points) * samples > core.budget:
            return False
        self.current, self.opened = self.opened, self.opened + 1
        outputs = 1 + (len(core.limits.names) if core.limits else 0)
        self.rounds[self.current] = Round(points, core.seeds().T.ravel(), asked_order(core), outputs)
        return True

    def _set_aside(self) -> bool:
        """Whether the core is now without an open request."""
        if self.core.points is None:
            return True
        if (ticket := self.core.set_aside()) is not None and self.current != NO_ROUND:
            self.rounds[self.current].ticket, self.current = ticket, NO_ROUND
        return ticket is not None

    def find(self, number: int) -> Pending | None:
        return self.awaited.get(number) or self.overdue.get(number)

    def report(self, number: int, outputs: np.ndarray) -> None:
        """`outputs` is the cost, and then each limited output."""
        pending = self.awaited.pop(number, None) or self.overdue.pop(number)
        worked = bool(usable(outputs).all())
        self.longest_wait = max(FADING * self.longest_wait, self.core.nfev - pending.since)
        if pending.round in self.rounds:
            self.rounds[pending.round].answer(pending.slot, outputs if worked else None)
        self.core.count(1, not worked)
        self._expire()
        self._hand_over()
        self.core.give_up_if_all_fail()

    def _expire(self) -> None:
        core = self.core
        while self.awaited:
            number, pending = next(iter(self.awaited.items()))
            if core.nfev - pending.since <= GRACE + 2 * self.longest_wait:
                break
            self.overdue[number] = self.awaited.pop(number)
            if len(self.overdue) > min(MOST_OVERDUE, MOST_NUMBERS // core.box.size):
                del self.overdue[next(iter(self.overdue))]
            if (round_ := self.rounds.get(pending.round)) is not None:
                round_.losses[pending.slot] += 1
                # A call that is made again much later says nothing about a system that has moved on.
                if round_.losses[pending.slot] >= ATTEMPTS or core.drifts:
                    round_.answer(pending.slot, None)
                else:
                    self.retries.append((pending.round, pending.slot))

    def _hand_over(self) -> None:
        """Teach the search from every round that is complete, as far as it can take them now."""
        core, current = self.core, self.rounds.get(self.current)
        if current is not None and not current.missing:
            self.drop_current()
            core.absorb(current.costs(), counted=True)
        elif current is not None and not current.all_issued and core.nfev < core.budget:
            return  # so that x stays where it was while the probes around it are handed out
        late = [index for index, each in self.rounds.items() if not each.missing]
        if late and self._set_aside():
            for round_ in map(self.rounds.pop, late):
                core.absorb(round_.costs(), counted=True, ticket=round_.ticket)

    def drop_current(self) -> None:
        """The core's request has been answered, perhaps through `tell`."""
        self.rounds.pop(self.current, None)
        self.current = NO_ROUND

    def export_state(self, prefix: str) -> dict[str, Any]:
        state = super().export_state(prefix) | {f"{prefix}.rounds": list(self.rounds)}
        for index, round_ in self.rounds.items():
            state |= round_.export_state(f"{prefix}.round{index}")
        for name, trials in (("awaited", self.awaited), ("overdue", self.overdue)):
            state[f"{prefix}.{name}"] = [[number, *each[:-1]] for number, each in trials.items()]
            state[f"{prefix}.{name}_points"] = np.array([each.point for each in trials.values()])
        return state

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        if f"{prefix}.rounds" not in stored:  # a file from before there were trials
            stored = Trials(self.core).export_state(prefix)
        super().import_state(prefix, stored)
        self.rounds = {index: Round(np.zeros(0), np.zeros(0), np.zeros(0), 1) for index in stored[f"{prefix}.rounds"]}
        for index, round_ in self.rounds.items():
            round_.import_state(f"{prefix}.round{index}", stored)
        self.awaited, self.overdue = (
            {
                number: Pending(index, slot, since, seed, point)
                for (number, index, slot, since, seed), point in zip(stored[key], stored[f"{key}_points"], strict=True)
            }
            for key in (f"{prefix}.awaited", f"{prefix}.overdue")
        )
