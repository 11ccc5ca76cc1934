"""Which demand passes which counts on empty roads, from SUMO's router. It is the first guess at the slopes."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from scipy import sparse

from .. import _xml
from .config import Config, run
from .counts import Count
from .routes import Routes

SAMPLED = (20, 100)  # the least and the most vehicles that stand for a flow
SHARED_OPTIONS = ("junction-taz", "weight-files", "weight-attribute")


def owner(owners: dict[str, int], vehicle: str) -> int | None:
    """A flow's vehicles have its id and a number."""
    return owners.get(vehicle, owners.get(vehicle.rpartition(".")[0]))


def crossings(config: Config, routes: Routes, counts: list[Count]) -> sparse.csr_array:
    """Counts × groups: the share of the group's vehicles that the count sees."""
    by_edge = defaultdict(list)
    for row, count in enumerate(counts):
        by_edge[count.edge].append(row)
    seen, routed = Counter[tuple[int, int]](), Counter[int]()
    with tempfile.TemporaryDirectory() as name:
        folder, (least, most) = Path(name), SAMPLED
        sizes = [min(max(least, each.vehicles), most) if each.flow else each.vehicles for each in routes.groups]
        owners = routes.write(folder / "given.rou.xml", sizes)
        options = {key: config.value(key) for key in SHARED_OPTIONS}
        options |= {"net-file": str(config.networks[0]), "additional-files": ",".join(map(str, config.additional))}
        options |= {"route-files": "given.rou.xml", "output-file": "routed.xml", "alternatives-output": "NUL"}
        options |= dict.fromkeys(("skip-new-routes", "exit-times", "ignore-errors", "no-warnings"), "true")
        options |= {"end": str(max(count.end for count in counts)), "xml-validation": "never"}
        run("duarouter", folder, {key: value for key, value in options.items() if value})
        for _, element in _xml.iterparse(folder / "routed.xml"):
            if element.tag != "vehicle":
                continue
            group, route = owner(owners, element.get("id", "")), next(element.iter("route"), None)
            if group is not None and route is not None:
                routed[group] += 1
                for edge, time in zip(route.get("edges", "").split(), route.get("exitTimes", "").split(), strict=False):
                    rows = by_edge.get(edge, ())
                    seen.update((row, group) for row in rows if counts[row].begin <= float(time) < counts[row].end)
            element.clear()
    places = [row for row, _ in seen], [group for _, group in seen]
    shares = [vehicles / routed[group] for (_, group), vehicles in seen.items()]
    return sparse.csr_array((shares, places), shape=(len(counts), len(routes.groups)), dtype=float)
