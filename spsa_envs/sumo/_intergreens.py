"""The safety times of a light, taken from its own program and the network's foes.

Each link has two signals here. With n links, signal k is "link k is green", and n + k is "link k is protected".
"""

import heapq
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import numpy as np

from ._program import GREEN, LEAST_GREEN, LONGEST_HEAD_START, LONGEST_PAUSE, LONGEST_PRELUDE, Pairs, Program, rank

DEFAULT_YELLOW = 3.0  # seconds, where a program has none
WALKING_SPEED = 1.0  # m/s, of a slow pedestrian
LONGEST_WALK = 120.0  # seconds; a longer one is a light at rest, and no time that pedestrians were given
# The most that one pair's intergreen says of another's, in seconds.
LONGEST_FOR_VEHICLES, LONGEST_FOR_WALKERS = 10.0, 30.0


class Intergreens(NamedTuple):
    """Seconds. An intergreen is the yellow of the link that ends, and then the pair's red clearance."""

    yellow: np.ndarray
    red_amber: np.ndarray
    least_green: np.ndarray
    walk: np.ndarray  # the shortest that the program gives a crossing; 0 for other links
    red: np.ndarray  # the signal that ends × the signal that starts
    head_start: np.ndarray  # of one link over a foe that is green with it; -inf where the program keeps none
    traps: np.ndarray  # a permitted link × an oncoming one that must not be green during its yellow


def signals(state: str) -> np.ndarray:
    ranks = np.array([rank(letter) for letter in state])
    return np.concatenate([ranks > 0, ranks > 1])


def marked(links: Container[int], size: int) -> np.ndarray:
    return np.array([k in links for k in range(size)])


def intergreens(program: Program) -> Intergreens:
    links, footways = range(program.size), marked(program.links.footways, program.size)
    yellow = np.array([_yellow(program, link) for link in links])
    yellow[(yellow == 0) & ~footways] = yellow[~footways].max(initial=0) or DEFAULT_YELLOW
    least_green = [max(LEAST_GREEN, _least_green(program, link)) for link in links]
    return Intergreens(
        yellow,
        np.array([_red_amber(program, link) for link in links]),
        np.array(least_green),
        np.array([_walk(program, link) for link in links]),
        _red_clearances(program, np.tile(yellow, 2)),
        _head_starts(program),
        _traps(program),
    )


def _steps(program: Program) -> list[tuple[int, int]]:
    return [(k, following) for k in range(len(program.phases)) for following in program.following(k)]


def _paths(program: Program, first: int, holds: Callable[[int], bool]) -> Iterator[tuple[float, list[int], int]]:
    """Each step onward from `first` for as long as `holds`, soonest first: its time, the way there, and its phase."""
    front, seen = [(program.shortest(first), [first])], set()
    while front:
        seconds, path = heapq.heappop(front)
        if path[-1] not in seen:
            seen.add(path[-1])
            for following in program.following(path[-1]):
                yield seconds, path, following
                if holds(following):
                    heapq.heappush(front, (seconds + program.shortest(following), [*path, following]))


def _runs(program: Program, link: int, letters: str, after: str | None = None) -> Iterator[tuple[float, list[int]]]:
    """The seconds and the phases of each stretch in which the link shows these letters."""
    shown = [phase.state[link] for phase in program.phases]
    for before, first in _steps(program):
        if shown[first] in letters and shown[before] not in letters and (after is None or shown[before] in after):
            paths = _paths(program, first, lambda k: shown[k] in letters)
            yield from ((seconds, path) for seconds, path, following in paths if shown[following] not in letters)


def _yellow(program: Program, link: int) -> float:
    return max((seconds for seconds, _ in _runs(program, link, "yY", after=GREEN)), default=0.0)


def _red_amber(program: Program, link: int) -> float:
    return min((seconds for seconds, _ in _runs(program, link, "u")), default=0.0)


def _least_green(program: Program, link: int) -> float:
    runs = _runs(program, link, GREEN)
    return min((max(program.phases[k].least or 0.0 for k in path) for _, path in runs), default=0.0)


def _walk(program: Program, link: int) -> float:
    shortest = min((seconds for seconds, _ in _runs(program, link, GREEN)), default=0.0)
    return shortest if link in program.links.crossings and shortest <= LONGEST_WALK else 0.0


def own_gaps(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The shortest time from each signal's end to each other's start, and whether that time is all clearance.

    It is not if a stage runs in it: one that gives some link the right of way, or is too long to be a prelude.
    """
    on = np.array([signals(phase.state) for phase in program.phases])
    gaps, direct = np.full((on.shape[1],) * 2, np.inf), np.zeros((on.shape[1],) * 2, bool)
    stages = set(filter(program.is_long, program.main_greens))
    for last, first in _steps(program):
        serves = {k for k in stages if (on[k] & ~on[last]).any() or program.phases[k].duration > LONGEST_PRELUDE}
        for ending in np.flatnonzero(on[last] & ~on[first]):
            off = ~on[:, ending]
            for seconds, path, following in [(0.0, [], first), *_paths(program, first, off.__getitem__)]:
                sooner = on[following] & ~on[path[-1] if path else last] & off[following] & (seconds < gaps[ending])
                gaps[ending, sooner], direct[ending, sooner] = seconds, serves.isdisjoint(path)
    return gaps, direct


def _matrix(pairs: Pairs, size: int) -> np.ndarray:
    return np.array([[(i, j) in pairs for j in range(size)] for i in range(size)])


def _red_clearances(program: Program, yellow: np.ndarray) -> np.ndarray:
    """A pair that follows directly in the program keeps the program's time.

    Any other gets the longer of what the ending link needs to clear, and of the red that the starting link waits
    through. That is never more than the program leaves between them.
    """
    links, size = program.links, program.size
    gaps, direct = own_gaps(program)
    own = np.maximum(0.0, gaps - yellow[:, None])
    foes, apart = (np.tile(_matrix(pairs, size), (2, 2)) for pairs in (links.foes, links.apart))
    walks = np.tile(marked(links.crossings, size), 2)
    known = direct & (foes if foes.any() else ~apart)
    clearing = np.minimum(gaps.max(axis=1, where=known, initial=0), LONGEST_FOR_VEHICLES)
    clearing = np.maximum(clearing, _least(gaps, known, axis=1))
    green = np.array([signals(phase.state) for phase in program.phases])
    exclusive = ~(green.T @ green) & (foes if foes.any() else ~apart) & np.isfinite(gaps)
    for link, metres in links.crossings.items():
        first_foe = min(_least(gaps[link, :size], exclusive[link, :size], axis=0), LONGEST_FOR_WALKERS)
        clearing[[link, size + link]] = max(clearing[link], first_foe, metres / WALKING_SPEED)
    waiting = _least(own, known & ~np.tile(marked(links.footways, size), 2)[:, None], axis=0)
    estimate = np.where(apart, waiting * ~walks[:, None], np.maximum((clearing - yellow)[:, None], waiting))
    return np.where(direct & ~apart, own, np.minimum(own, estimate))


def _least(values: np.ndarray, where: np.ndarray, axis: int) -> np.ndarray:
    """0 where there is none."""
    return np.nan_to_num(values.min(axis=axis, where=where, initial=np.inf), posinf=0.0)


def _head_starts(program: Program) -> np.ndarray:
    """Where a link never starts into the green of a foe, it keeps the least start that it has over that foe."""
    size = program.size
    green = np.array([signals(phase.state)[:size] for phase in program.phases])
    leads, joins = np.full((size, size), np.inf), np.zeros((size, size), bool)
    stages = set(filter(program.is_long, program.main_greens))
    for before, first in _steps(program):
        for link in np.flatnonzero(green[first] & ~green[before]):
            joins[link] |= green[before] & green[first]
            on = green[:, link]
            for seconds, path, following in [(0.0, [], first), *_paths(program, first, on.__getitem__)]:
                starts = green[following] & ~green[path[-1] if path else before] & on[following]
                longest = LONGEST_HEAD_START if link in program.links.crossings else LONGEST_PAUSE
                meant = seconds <= longest and (link in program.links.crossings or stages.isdisjoint(path))
                leads[link, starts] = np.minimum(leads[link, starts], seconds if meant else 0.0)
    return np.where(_matrix(program.links.foes, size) & ~joins & np.isfinite(leads), leads, -np.inf)


def _traps(program: Program) -> np.ndarray:
    """A driver who waits to turn takes a yellow to mean that oncoming traffic stops too.

    An oncoming turn may go on where the program lets it, and so may a link that the program never stops.
    """
    traps = _matrix(program.links.oncoming, program.size) & ~marked(program.always_green, program.size)
    turns = ~marked(program.links.straight, program.size)
    for before, after in _steps(program):
        old, new = (np.array([rank(letter) for letter in program.phases[k].state]) for k in (before, after))
        traps &= ~np.outer((old == 1) & (new == 0), (old > 0) & (new > 0) & turns)
    return traps
