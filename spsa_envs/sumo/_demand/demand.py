"""`Demand`: the face that a calibration sees."""

import hashlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .. import _xml
from .config import Config, run
from .counts import Counts, edge_data, geh, read_counts, require_edges
from .crossings import crossings, owner
from .routes import Routes

CONFIG, ROUTES = "calibrated.sumocfg", "calibrated.rou.xml"
TOTALS = ("vehicles", "not_entered", "teleports")
GOOD_GEH, GOOD_SHARE = 5.0, 0.85  # the usual test: GEH under 5 for 85% of the counts
MOST_STUCK = 0.02  # of the demand
LEAST_COUNT = 0.1  # of the mean count: a smaller one is given no more weight


class Demand:
    """A SUMO scenario whose demand is to be fitted to traffic counts. It is `spsa_opt.protocols.Calibratable`.

        demand = Demand("city.sumocfg", [("main_street", 0, 3600, 850), ("bridge", 0, 3600, 1200)])
        result = spsa_opt.calibrate(demand, **demand.calibration(), budget=40, seed=0)
        demand.export(result.params, "out", seed=result.seeds[0])

    A parameter is the number of vehicles in one flow, or between one pair of ends, in one counting interval. The
    outputs are the `counts`; the vehicles still `outside` each origin at the end, which should be none; and `totals`
    that are only reported.

    Args:
        config: a .sumocfg file. None of its files is changed.
        counts: an edgeData file, or rows of edge, begin, end and count. Times are simulation seconds.
    """

    def __init__(self, config: str | os.PathLike[str], counts: Counts) -> None:
        self._config, self._counts = Config(config), read_counts(counts)
        require_edges(self._counts, self._config.edges())
        for count in self._counts:
            if count.begin < self._config.begin or count.end > self._config.end:
                raise ValueError(
                    f"the count of {count} lies outside the simulation, which runs from {self._config.begin:g} to "
                    f"{self._config.end:g} s; change the count's times, or the configuration's begin and end"
                )
        self._routes = Routes(self._config, self._counts)
        shares = crossings(self._config, self._routes, self._counts)
        self._free = np.flatnonzero(shares.sum(axis=0))  # no count tells anything of the other groups
        if not len(self._free):
            raise ValueError(
                f"no flow, vehicle or trip in the route files of {self._config.path} passes a counted edge while it is "
                "counted; check the counts' edges and times"
            )
        self._shares, self._groups = shares[:, self._free], [self._routes.groups[k] for k in self._free]
        self._origins = {name: k for k, name in enumerate(dict.fromkeys(group.origin for group in self._groups))}
        self._observed = np.array([count.vehicles for count in self._counts])

    @property
    def fingerprint(self) -> str:
        """A digest of the scenario's files."""
        digest = hashlib.sha256()
        for path in self._config.inputs():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:16]

    def calibration(self) -> dict[str, Any]:
        """The arguments for `spsa_opt.calibrate`. Errors and moves grow as square roots, as those of counts do."""
        start, mean, places = (
            np.array([group.vehicles for group in self._groups], float),
            self._observed.mean(),
            [*self._origins],
        )
        return {
            "observed": {"counts": self._observed, "outside": np.zeros(len(places) + 1), "totals": np.full(3, np.nan)},
            "names": [*map(str, self._counts), *(f"outside {each}" for each in places), "dropped", *TOTALS],
            "sigma": {"counts": np.sqrt(np.maximum(self._observed, LEAST_COUNT * mean)), "outside": np.sqrt(mean)},
            "x0": {group.name: group.vehicles for group in self._groups},
            "bounds": [(0, vehicles + 2 * self._observed.max()) for vehicles in start],
            "scale": np.sqrt(start * start.mean()),
            "slopes": {"counts": self._shares},
        }

    def _write_routes(self, x: Mapping[str, float], path: Path) -> dict[str, int]:
        vehicles = np.array([group.vehicles for group in self._routes.groups], float)
        vehicles[self._free] = [x[group.name] for group in self._groups]
        return self._routes.write(path, vehicles.tolist())

    def __call__(self, x: Mapping[str, float], seed: int) -> dict[str, np.ndarray]:
        """One run, to the end of the last count."""
        with tempfile.TemporaryDirectory(prefix="spsa-") as name:
            folder = Path(name)
            owners = self._write_routes(x, folder / ROUTES)
            self._write_detectors(folder / "counts.add.xml")
            self._config.write(folder / CONFIG, ROUTES, seed, "counts.add.xml")
            options: dict[str, object] = {"configuration-file": CONFIG, "end": max(count.end for count in self._counts)}
            options |= {"tripinfo-output": "spsa-trips.xml", "statistic-output": "spsa-totals.xml"}
            options |= {"summary-output": "spsa-steps.xml", "summary-output.period": 30, "xml-validation": "never"}
            options |= dict.fromkeys(("tripinfo-output.write-undeparted", "no-step-log", "no-warnings"), "true")
            # SUMO puts this before the last part of each output's path, also of those named in additional files.
            options["output-prefix"] = "../" * 64 + os.path.splitdrive(folder)[1].lstrip("\\/") + "/"
            run("sumo", folder, options)
            found = {count[:3]: count.vehicles for count in edge_data(folder / "spsa-counts.xml")}
            counts = [found[count.edge, round(count.begin, 2), round(count.end, 2)] for count in self._counts]
            return {"counts": np.array(counts), **self._stuck(folder, owners)}

    def _write_detectors(self, path: Path) -> None:
        root, edges = ElementTree.Element("additional"), defaultdict(list)
        for count in self._counts:
            edges[count.begin, count.end].append(count.edge)
        for k, ((begin, end), names) in enumerate(edges.items()):
            when = {"begin": str(begin), "end": str(end), "writeAttributes": "left arrived"}
            ElementTree.SubElement(
                root, "edgeData", when, id=f"spsa-{k}", file="spsa-counts.xml", edges=" ".join(names)
            )
        ElementTree.ElementTree(root).write(path, "utf-8")

    def _stuck(self, folder: Path, owners: dict[str, int]) -> dict[str, np.ndarray]:
        """The last of `outside` are those that SUMO dropped after max-depart-delay."""
        outside = np.zeros(len(self._origins) + 1)
        for _, element in _xml.iterparse(folder / "spsa-trips.xml"):
            group = owner(owners, element.get("id", "")) if element.get("depart", "").startswith("-") else None
            if group is not None and (origin := self._routes.groups[group].origin) in self._origins:
                outside[self._origins[origin]] += 1
            element.clear()
        if _xml.seconds(self._config.value("max-depart-delay"), -1) >= 0:
            outside[-1] = float(_xml.parse(folder / "spsa-steps.xml")[-1].get("discarded", 0))
        totals = {element.tag: element.attrib for element in _xml.parse(folder / "spsa-totals.xml")}
        waiting = int(totals["vehicles"]["waiting"]) + outside[-1]
        due = int(totals["vehicles"]["inserted"]) + waiting
        return {"outside": outside, "totals": np.array([due, waiting, int(totals["teleports"]["total"])])}

    def assess(self, simulated: Mapping[str, np.ndarray]) -> tuple[dict[str, float], list[str]]:
        """The figures that engineers judge a fit by, and each reason why this is none."""
        counts, (due, stuck, teleports) = simulated["counts"], simulated["totals"].tolist()
        passed = geh(self._counts, counts) < GOOD_GEH
        measures = {
            "geh_under_5": float(passed.mean()),
            "relative_rmse": float(np.sqrt(np.mean((counts - self._observed) ** 2)) / self._observed.mean()),
            "vehicles": due,
            "not_entered": stuck,
            "teleports": teleports,
        }
        faults = []
        if passed.mean() < GOOD_SHARE:
            faults.append(f"only {passed.mean():.0%} of the counts have a GEH under 5, where {GOOD_SHARE:.0%} is usual")
            unreached = np.flatnonzero(~passed & (self._shares.sum(axis=1) == 0))
            if len(unreached):
                more = f" and {len(unreached) - 1:,} more" * (len(unreached) > 1)
                faults.append(f"no demand passes {self._counts[unreached[0]]}{more}: add a flow that does")
        if stuck > MOST_STUCK * due:
            faults.append(f"{stuck:,.0f} of {due:,.0f} vehicles could not enter: the roads cannot carry this demand")
        if teleports > MOST_STUCK * due:
            faults.append(f"SUMO teleported {teleports:,.0f} vehicles out of jams")
        return measures, faults

    def export(self, x: Mapping[str, float], folder: str | os.PathLike[str], seed: int) -> list[Path]:
        """Write a configuration and its routes, with which plain `sumo` repeats the run at x on that seed."""
        paths = [Path(folder, CONFIG), Path(folder, ROUTES)]
        if {path.resolve() for path in paths} & {path.resolve() for path in self._config.inputs()}:
            raise ValueError(f"{folder} holds the scenario that is being calibrated; name another folder")
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._write_routes(x, paths[1])
        self._config.write(paths[0], ROUTES, seed)
        return paths
