"""Generates small towns with pedestrians and buses: python benchmarks/sumo_towns.py OUT SEED...

Each is a grid of one to four lights under netconvert's own programs, with 20 minutes of random demand.
"""

import itertools
import random
import subprocess
import sys
from pathlib import Path

import sumo

SECONDS = 1200


def network(chance, columns, rows, lanes, path):
    options = {
        "grid.x-number": columns,
        "grid.y-number": rows,
        "grid.length": chance.choice([120, 200, 300]),
        "grid.attach-length": 200,
        "default.lanenumber": lanes,
        "turn-lanes": chance.choice([0, 1]),
        "turn-lanes.length": 40,
        "tls.set": ",".join(f"{'AB'[x]}{y}" for x in range(columns) for y in range(rows)),
        "tls.cycle.time": chance.choice([60, 75, 90]),
        "tls.allred.time": chance.choice([0, 1, 2]),
        "tls.yellow.time": chance.choice([3, 4]),
        "tls.crossing-clearance.time": chance.choice([5, 8, 12]),
        "output-file": path,
    }
    flags = ["--grid", "--no-turnarounds", "--sidewalks.guess", "--crossings.guess", "-W"]
    words = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    subprocess.run([Path(sumo.SUMO_HOME, "bin", "netgenerate"), *flags, *words], check=True, capture_output=True)


def demand(chance, columns, rows, lanes):
    """Most cars go straight on, and the roads from west to east are the busier."""
    last = "AB"[columns - 1]
    roads = [((f"left{y}", f"A{y}"), (f"right{y}", f"{last}{y}")) for y in range(rows)]
    roads += [((f"bottom{x}", f"{'AB'[x]}0"), (f"top{x}", f"{'AB'[x]}{rows - 1}")) for x in range(columns)]
    opposite = dict(roads) | {end: start for start, end in roads}
    main, side, walkers = chance.uniform(250, 500) * lanes, chance.uniform(80, 300) * lanes, chance.uniform(20, 200)
    flows = ['<vType id="bus" vClass="bus"/>']
    for k, (start, end) in enumerate(itertools.permutations(opposite, 2)):
        way = f'from="{"".join(start)}" to="{"".join(end[::-1])}" end="{SECONDS}"'
        hourly = main if start[0].startswith(("left", "right")) else side
        share = 0.75 if opposite[start] == end else 0.25 / (len(opposite) - 2)
        rate = f'period="exp({hourly * share / 3600:.5f})"'
        flows.append(f'<flow id="car{k}" {way} {rate} departLane="best" departSpeed="max"/>')
        if opposite[start] == end and chance.random() < 0.5:
            riders = f'personNumber="{chance.randint(10, 60)}"'
            flows.append(f'<flow id="bus{k}" type="bus" {way} period="{chance.randint(170, 310)}" {riders}/>')
        walk = f'<walk from="{"".join(start)}" to="{"".join(end[::-1])}" arrivalPos="20"/>'
        rate = f'period="exp({walkers / 3600 / (len(opposite) - 1):.5f})"'
        flows.append(f'<personFlow id="walk{k}" end="{SECONDS}" departPos="-30" {rate}>{walk}</personFlow>')
    return "<routes>\n" + "\n".join(flows) + "\n</routes>\n"


def town(seed, out):
    chance, name = random.Random(seed), f"town{seed}"
    shape = *chance.choice([(1, 1), (1, 1), (2, 1), (2, 2)]), chance.choice([1, 2])
    network(chance, *shape, out / f"{name}.net.xml")
    (out / f"{name}.rou.xml").write_text(demand(chance, *shape))
    inputs = f'<net-file value="{name}.net.xml"/><route-files value="{name}.rou.xml"/><end value="{SECONDS}"/>'
    (out / f"{name}.sumocfg").write_text(f"<configuration>{inputs}</configuration>\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for each in sys.argv[2:]:
        town(int(each), folder)
