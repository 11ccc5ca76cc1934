"""The three built-in networks: streets through named points, with signals wherever they cross."""

import math
from collections import defaultdict
from itertools import pairwise

from ._network import Flow, Network, Road, Router, Signal, Turn

Point = tuple[float, float]
Street = tuple[list[Point], bool]  # its points, and whether it is a main road

SPEED = 11.0  # m/s
MAIN_DEMAND, SIDE_DEMAND = 600.0, 120.0  # vehicles an hour entering by one road
STAYING = 0.7  # the share that follows its street to the far end


def _grid() -> list[Street]:
    stops = [200.0 * k for k in range(5)]
    rows = [([(x, y) for x in stops], y == 400) for y in stops[1:-1]]
    return rows + [([(y, x) for x, y in points], main) for points, main in rows]


def _corridor() -> list[Street]:
    stops = [200.0 * k for k in range(12)]
    sides = [([(x, -200.0), (x, 0.0), (x, 200.0)], False) for x in stops[1:-1]]
    return [([(x, 0.0) for x in stops], True), *sides]


def _campus() -> list[Street]:
    """Nine junctions of three and four arms, with uneven blocks. It is no real place."""
    a, b, c, d, e = (0, 0), (260, 30), (560, -10), (800, 60), (30, 300)
    f, g, h, i = (300, 240), (620, 330), (120, 560), (420, 520)
    return [
        ([(-220, -30), a, b, c, d, (1020, 80)], True),
        ([(-10, -200), a, e, h, (150, 760)], True),
        ([(250, -170), b, f, i, (470, 720)], False),
        ([(-180, 330), e, f, g, (840, 400)], False),
        ([(570, -200), c, g], False),
        ([h, i], False),
        ([(830, -130), d], False),
    ]


MAPS = {"grid3x3": _grid, "corridor10": _corridor, "campus9": _campus}


def built_in(name: str, demand: float) -> Network:
    streets = MAPS[name]()
    roads: dict[str, Road] = {}
    neighbours: dict[Point, list[Point]] = defaultdict(list)
    for points, main in streets:
        for a, b in [*pairwise(points), *pairwise(points[::-1])]:
            roads[_name(a, b)] = Road((a, b), 2, SPEED, main)
            neighbours[a].append(b)
    network = Network(roads, {}, [])
    for node in sorted(neighbours):
        if len(neighbours[node]) > 1:
            _add_junction(network, node, neighbours[node])

    gates = {node: others[0] for node, others in neighbours.items() if len(others) == 1}
    far_end = {points[end]: points[-1 - end] for points, _ in streets for end in (0, -1)}
    rates = {g: MAIN_DEMAND if roads[_name(g, inner)].main else SIDE_DEMAND for g, inner in gates.items()}
    router = Router(network)
    for origin, inner in gates.items():
        others = [gate for gate in gates if gate not in (origin, far_end[origin])]
        staying = STAYING if far_end[origin] in gates else 0.0
        shares = {gate: (1 - staying) * rates[gate] / sum(map(rates.__getitem__, others)) for gate in others}
        if staying:
            shares[far_end[origin]] = staying
        for gate, share in shares.items():
            route = router.complete([_name(origin, inner), _name(gates[gate], gate)])
            network.flows.append(Flow(route, 3600 / (demand * rates[origin] * share), poisson=True))
    return network


def _name(a: Point, b: Point) -> str:
    return f"{a[0]:g},{a[1]:g}>{b[0]:g},{b[1]:g}"


def _add_junction(network: Network, node: Point, arms: list[Point]) -> None:
    """Lane 0 turns left and lane 1 does the rest. Each axis has a phase for each lane."""
    phases: dict[tuple[bool, bool], set[Turn]] = defaultdict(set)
    for start in arms:
        east, north = node[0] - start[0], node[1] - start[1]
        for end in arms:
            if end != start:
                angle = math.atan2(end[1] - node[1], end[0] - node[0]) - math.atan2(north, east)
                left = math.sin(angle) > 0.7
                turn = _name(start, node), _name(node, end)
                network.turns[turn] = frozenset([0 if left else 1])
                phases[abs(north) > abs(east), left].add(turn)
    ordered = tuple(frozenset(phases[key]) for key in sorted(phases))
    network.signals.append(Signal(f"{node[0]:g},{node[1]:g}", ordered))
