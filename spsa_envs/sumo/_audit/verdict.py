"""Holds the timings of a log against those of the program."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .files import Junction, Shown, read_junctions, read_log, read_programs
from .timings import Key, Timings

# Seconds. Past these, a time in the program says more of its order of stages than of safety.
LONGEST_WALK, LONGEST_HEAD_START, LONGEST_CLEARING, LONGEST_WALK_CLEARING = 120.0, 15.0, 10.0, 30.0


class Fault(NamedTuple):
    kind: str
    light: str
    time: float
    detail: str

    def __str__(self) -> str:
        return f"{self.kind} at light {self.light!r}, {self.time:g} s: {self.detail}"


def audit(
    log: Path, networks: Sequence[Path], additional: Sequence[Path], running: Mapping[str, str], tick: float
) -> tuple[bool, str]:
    """Whether the log is safe, and the finding. `running` has the id of each light's own program."""
    logs, junctions = read_log(log), read_junctions(networks)
    programs = read_programs([*networks, *additional], running)
    if unread := sorted(light for light in running if not (light in logs and light in programs and light in junctions)):
        return False, f"no log, program or links were found for the lights {unread}, so nothing vouches for them"
    found = [
        fault for light in running for fault in faults(light, logs[light], programs[light], junctions[light], tick)
    ]
    changes, lights = sum(len(logs[light]) - 1 for light in running), len(running)
    scope = f"SUMO's log has {changes:,} changes of state at {lights:,} light{'s' * (lights != 1)}"
    if not found:
        return True, (
            f"{scope}. No yellow, intergreen, green, walk or head start is shorter than the own program's, and there "
            "is no new conflict or yellow trap"
        )
    firsts = {fault.kind: fault for fault in sorted(found, key=lambda fault: -fault.time)}
    lines = "".join(f"\n  {fault}" for fault in firsts.values())
    return False, f"{scope}, with {len(found):,} faults against the own program. One of each kind:{lines}"


def faults(
    light: str, log: Sequence[Shown], program: Sequence[Shown], junction: Junction, tick: float
) -> Iterator[Fault]:
    own, shown = Timings(program, junction), Timings(log, junction)
    for key, (seconds, time, _) in shown.least.items():
        kind, first, *others = key
        needed = tick * math.floor(_needed(key, own, junction) / tick + 1e-6)
        if seconds < needed - 1e-6:
            name = "walk" if kind == "green" and first in junction.crossings else kind
            links = f"from link {first} to link {others[0]}" if others else f"on link {first}"
            yield Fault(f"short {name}", light, time, f"{seconds:g} s {links}, where the program has {needed:g} s")
    for key, time in shown.seen.items():
        kind, first, *others = key
        if kind == "together" and first < others[0]:
            rights = ((mine, theirs) for mine in range(others[1], 3) for theirs in range(others[2], 3))
            if not any((kind, first, others[0], *each) in own.seen for each in rights):
                yield Fault("conflict", light, time, f"the foes {first} and {others[0]} are green together")
        elif kind == "trap" and key not in own.seen and ("green", others[0]) in own.least:
            yield Fault("yellow trap", light, time, f"link {first} has yellow while oncoming {others[0]} has green")
        elif kind == "demotion" and key not in own.seen:
            yield Fault("lost priority", light, time, f"link {first} must yield, and had no yellow to say so")


def _needed(key: Key, own: Timings, junction: Junction) -> float:
    kind, link, *_ = key
    seconds, on_foot = own.seconds(key), link in junction.crossings
    if kind == "green":
        return seconds if on_foot and seconds <= LONGEST_WALK else min(seconds, own.seconds(("minimum", link)))
    if kind == "head start":
        return seconds if on_foot and seconds <= LONGEST_HEAD_START else 0.0
    if kind == "intergreen" and key not in own.least:
        return own.seconds(("yellow", link))
    if kind == "intergreen" and own.least[key].interrupted:
        entering = own.seconds(("yellow", link)) + own.seconds(("all-red", *key[2:]))
        return min(seconds, max(_clearing(link, own, on_foot), entering))
    return 0.0 if kind in ("minimum", "all-red") else seconds


def _clearing(link: int, own: Timings, on_foot: bool) -> float:
    """How soon the program lets any foe follow this link. For a walk, any foe that is never green with it."""
    gaps = {key[2:]: gap for key, gap in own.least.items() if key[:2] == ("intergreen", link)}
    if on_foot:
        beside = {key[2] for key in own.seen if key[:2] == ("together", link)}
        return min(
            LONGEST_WALK_CLEARING, min((gap.seconds for k, gap in gaps.items() if k[0] not in beside), default=0)
        )
    direct = min((gap.seconds for gap in gaps.values() if not gap.interrupted), default=0.0)
    return max(own.seconds(("yellow", link)), min(direct, LONGEST_CLEARING))
