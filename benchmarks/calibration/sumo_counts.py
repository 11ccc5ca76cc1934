"""`spsa calibrate` beside SUMO's routeSampler.py, each scored by a plain run of sumo.

    python benchmarks/calibration/sumo_counts.py real FOLDER BUDGET OUT    a .sumocfg and its counts.csv
    python benchmarks/calibration/sumo_counts.py drawn FOLDER BUDGET OUT   counts from a changed copy of its demand

The second counts 40 edges every quarter of an hour, and scores 40 more that no method sees. Run again to continue.
"""

import csv
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import sumo

HOME = Path(sumo.SUMO_HOME)
SEED = 5  # which no search uses
SPSA = [sys.executable, "-c", "from spsa_opt._cli import main; main()"]


def call(*words):
    subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)


def simulate(config, spans, out, *options, seed=SEED):
    """The counts by edge and span, and the vehicles that had not entered."""
    data = "".join(f'<edgeData id="{a}" begin="{a}" end="{b}" file="edges.xml"/>' for a, b in spans)
    (out / "edges.add.xml").write_text(f"<additional>{data}</additional>")
    quiet = "--no-step-log", "--no-warnings", "--statistic-output", out / "totals.xml"
    call(HOME / "bin/sumo", "-c", config, "-a", out / "edges.add.xml", *quiet, "--seed", seed, *options)
    counts = {
        (edge.get("id"), float(span.get("begin")), float(span.get("end"))): int(edge.get("left"))
        + int(edge.get("arrived"))
        for span in ElementTree.parse(out / "edges.xml").getroot()
        for edge in span
    }
    return counts, int(ElementTree.parse(out / "totals.xml").find("vehicles").get("waiting"))


def scores(simulated, counts):
    real, found = np.array(list(counts.values())), np.array([simulated[key] for key in counts])
    hours = np.array([end - begin for _, begin, end in counts]) / 3600
    geh = np.sqrt(2 * (found - real) ** 2 / np.maximum(found + real, 1) / hours)
    return f"{np.sqrt(np.mean((found - real) ** 2)) / real.mean():.3f} | {np.mean(geh < 5):.0%}"


def sampled(config, counts, out, *options):
    """routeSampler's routes, from the scenario's own as candidates, with its vehicle type and way of entering."""
    given = ElementTree.parse(config)
    network, routes = (config.parent / next(given.iter(key)).get("value") for key in ("net-file", "route-files"))
    demand = ElementTree.parse(routes).getroot()
    first = next(each for each in demand if each.tag != "vType")
    files = "-n", network, "-r", routes, "-o", out / "candidates.xml", "--alternatives-output", "NUL"
    call(HOME / "bin/duarouter", *files, "--skip-new-routes", "--no-warnings")
    # It counts vehicles as they leave, so the counts move to the time when the scenario's own demand does.
    shift = min(begin for _, begin, _ in counts) - float(first.get("begin")) if first.tag == "flow" else 0
    root, spans = ElementTree.Element("data"), {}
    for (edge, begin, end), count in counts.items():
        if begin not in spans:
            spans[begin] = ElementTree.SubElement(root, "interval", begin=str(begin - shift), end=str(end - shift))
        ElementTree.SubElement(spans[begin], "edge", id=edge, entered=str(count))
    ElementTree.ElementTree(root).write(out / "counts.xml")
    kept = " ".join(f'{key}="{first.get(key)}"' for key in ("type", "departLane", "departSpeed") if first.get(key))
    files = "-r", out / "candidates.xml", "-d", out / "counts.xml", "-o", out / "sampled.xml"
    call(sys.executable, HOME / "tools/routeSampler.py", *files, "--attributes", kept, *options)
    written = ElementTree.parse(out / "sampled.xml")
    written.getroot()[:0] = demand.findall("vType")
    written.write(out / "sampled.xml")
    return out / "sampled.xml"


def drawn_counts(config, out):
    """Each origin's trips are scaled by a factor of its own, and each pair of ends by another."""
    given, rng = ElementTree.parse(config), np.random.default_rng(0)
    routes = ElementTree.parse(config.parent / next(given.iter("route-files")).get("value"))
    root, factors = ElementTree.Element("routes"), {}
    root.extend(routes.findall("vType"))
    for trip in routes.findall("trip"):
        keys = trip.get("from"), (trip.get("from"), trip.get("to"))
        factor = np.prod([factors.setdefault(key, rng.lognormal(0, 0.4)) for key in keys])
        for k in range(int(factor + rng.random())):
            ElementTree.SubElement(root, "trip", trip.attrib, id=f"{trip.get('id')}-{k}")
    ElementTree.ElementTree(root).write(out / "truth.xml")
    begin = float(next(given.iter("begin")).get("value"))
    spans = [(begin + 900 * k, begin + 900 * (k + 1)) for k in range(4)]
    counts, _ = simulate(config, spans, out, "-r", out / "truth.xml", seed=SEED + 1)
    edges = rng.permutation(sorted({key[0] for key, count in counts.items() if count >= 10}))
    return [{key: count for key, count in counts.items() if key[0] in part} for part in (edges[:40], edges[40:80])]


def main(kind, folder, budget, out):
    config, out = next(Path(folder).glob("*.sumocfg")), Path(out).absolute()
    out.mkdir(parents=True, exist_ok=True)
    if kind == "real":
        rows = list(csv.reader((config.parent / "counts.csv").read_text().splitlines()))[1:]
        sets = [{(edge, float(begin), float(end)): float(count) for edge, begin, end, count in rows}]
    else:
        sets = drawn_counts(config, out)
    lines = [",".join(map(str, (*key, count))) for key, count in sets[0].items()]
    (out / "counts.csv").write_text("\n".join(["edge,begin,end,count", *lines]))
    call(*SPSA, "calibrate", config, "--counts", out / "counts.csv", "--budget", budget, "--out", out / "fit")

    def row(name, *run):
        simulated, waiting = simulate(run[0], sorted({key[1:] for key in sets[0]}), out, *run[1:])
        print(name, *(scores(simulated, each) for each in sets), f"{waiting:,}", sep=" | ", flush=True)

    row("start", config)
    row("spsa calibrate", out / "fit/calibrated.sumocfg")
    row("routeSampler", config, "-r", sampled(config, sets[0], out))
    row("routeSampler --optimize full", config, "-r", sampled(config, sets[0], out, "--optimize", "full"))


if __name__ == "__main__":
    main(*sys.argv[1:])
