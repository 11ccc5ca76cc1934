"""Calibrating demand, checked by running plain SUMO on what is written."""

import json
import sys
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

from spsa_envs.sumo import Demand
from spsa_opt import calibrate
from spsa_opt._cli import main

# Two roads, a and b, merge into c, which forks into d and e.
NODES = {"A": (0, 100), "B": (0, -100), "M": (200, 0), "F": (400, 0), "D": (600, 100), "E": (600, -100)}
EDGES = {"a": "AM", "b": "BM", "c": "MF", "d": "FD", "e": "FE"}
FLOWS = """<routes>
    <vType id="coach" vClass="bus"/><route id="bd" edges="b c d"/>
    <flow id="bus" type="coach" from="a" to="d" begin="0" end="1800" number="3"/>
    <interval begin="0" end="1800"><flow id="ad" from="a" to="d" vehsPerHour="{}"/></interval>
    <flow id="bd" route="bd" begin="0" period="{}"/>
    <include href="trips.xml"/>
</routes>"""
SPANS = [(0, 600), (600, 1200)]


def scenario(folder, network, per_hour=240, period=20, trips=30, more=""):
    folder.mkdir(exist_ok=True)
    listed = "".join(f'<trip id="t{k}" depart="{k * 1800 // trips}" from="a" to="e"/>' for k in range(trips))
    (folder / "trips.xml").write_text(f"<routes>{listed}</routes>")
    (folder / "my flows.xml").write_text(FLOWS.format(per_hour, period))
    (folder / "loops.xml").write_text('<additional><edgeData id="own" file="own.xml"/></additional>')
    (folder / "city.sumocfg").write_text(
        f'<configuration><net-file value="{network}"/><route-files value="my flows.xml"/><end value="1800"/>'
        f'<additional-files value="loops.xml"/><mesosim value="true"/><log value="log.txt"/>{more}</configuration>'
    )
    return folder / "city.sumocfg"


@pytest.fixture(scope="module")
def network(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fork")
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in NODES.items())
    edges = "".join(f'<edge id="{name}" from="{a}" to="{b}"/>' for name, (a, b) in EDGES.items())
    (folder / "nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "edg.xml").write_text(f"<edges>{edges}</edges>")
    tool("netconvert", "-n", "nod.xml", "-e", "edg.xml", "-o", "net.xml", "-W", cwd=folder)
    return folder / "net.xml"


@pytest.fixture
def plain(tool, tmp_path):
    """Runs sumo itself. Returns its counts by edge and begin, and the vehicles due by the start of their ids."""

    def run(config):
        data = "".join(f'<edgeData id="{a}" begin="{a}" end="{b}" file="counts.xml"/>' for a, b in SPANS)
        (tmp_path / "data.xml").write_text(f"<additional>{data}</additional>")
        outputs = "-a", "data.xml", "--tripinfo-output", "t.xml", "--tripinfo-output.write-undeparted"
        tool("sumo", "-c", config, *outputs, "--no-step-log", cwd=tmp_path)
        intervals = ElementTree.parse(tmp_path / "counts.xml").getroot()
        counts = {
            (edge.get("id"), float(each.get("begin"))): int(edge.get("left")) + int(edge.get("arrived"))
            for each in intervals
            for edge in each
        }
        return counts, Counter(each.get("id")[:2] for each in ElementTree.parse(tmp_path / "t.xml").getroot())

    return run


@pytest.fixture
def spsa(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["spsa", "calibrate", *map(str, arguments), "--json"])
        monkeypatch.setattr("warnings.formatwarning", None)  # main sets it; this puts it back afterwards
        with pytest.raises(SystemExit):
            main()
        out, err = capsys.readouterr()
        return json.loads(out) if out else err

    return call


def test_another_days_counts_are_met_and_plain_sumo_repeats_them(network, plain, spsa, tmp_path):
    real, _ = plain(scenario(tmp_path / "truth", network, 100, 8, 120))
    config, out = scenario(tmp_path / "city é", network), tmp_path / "out"
    before = {path: path.read_bytes() for path in config.parent.iterdir()}
    report = spsa(config, "--counts", tmp_path / "counts.xml", "--budget", 6, "--out", out)
    assert {path: path.read_bytes() for path in config.parent.iterdir()} == before
    assert report["success"] and report["nfev"] == 6 and report["measures"]["geh_under_5"] == 1
    counts, vehicles = plain(out / "calibrated.sumocfg")
    errors = [counts[key] - real[key] for key in real]
    assert max(map(abs, errors)) <= 3 and vehicles["bu"] == 3
    error = (sum(each**2 for each in errors) / len(real)) ** 0.5 / (sum(real.values()) / len(real))
    assert report["measures"]["relative_rmse"] == pytest.approx(error)
    assert list(report["params"]) == [f"{name} @{begin}" for name in ("ad", "bd", "a > e") for begin in (0, 600)]
    late = [
        each for each in ElementTree.parse(out / "calibrated.rou.xml").iter("trip") if float(each.get("depart")) >= 1200
    ]
    assert len(late) == 10  # no count tells of them
    assert "would overwrite" in spsa(out / "calibrated.sumocfg", "--counts", tmp_path / "counts.xml", "--out", out)


def test_the_start_is_the_scenario_and_the_first_slopes_are_its_routes(network, plain, tmp_path):
    config = scenario(tmp_path / "city", network)
    real, vehicles = plain(config)
    demand = Demand(config, [(edge, begin, begin + 600, count) for (edge, begin), count in real.items()])
    posed = demand.calibration()
    assert list(posed["x0"].values()) == [40, 40, 30, 30, 10, 10]
    assert posed["slopes"]["counts"] @ list(posed["x0"].values()) == pytest.approx(list(real.values()), abs=3)
    assert plain(demand.export(posed["x0"], tmp_path / "same", seed=1)[0])[1] == vehicles
    # A second calibration copies copies, and their ids must not clash.
    once = demand.export({name: 2 * number for name, number in posed["x0"].items()}, tmp_path / "once", seed=1)[0]
    again = Demand(once, [("e", 0, 600, 50)])
    assert again({"a > e": 60}, 0)["counts"][0] == pytest.approx(60, abs=6)


def test_random_flows_stay_random(network, tmp_path):
    demand = Demand(scenario(tmp_path / "city", network, period="exp(0.05)"), [("b", 0, 1800, 200)])
    assert demand.calibration()["x0"] == {"bd": 90}
    assert ElementTree.parse(demand.export({"bd": 180}, tmp_path, 0)[1]).find("flow[@id='bd']").get("period") == (
        "exp(0.100000000)"
    )


@pytest.mark.parametrize("more", ["", '<max-depart-delay value="60"/>'])
def test_demand_that_cannot_enter_is_no_fit(network, tmp_path, more):
    demand = Demand(scenario(tmp_path / "city", network, more=more), [("b", 0, 600, 300)])
    simulated = demand({"bd": 2000}, 0)
    measures, faults = demand.assess(simulated | {"counts": demand.calibration()["observed"]["counts"]})
    # All the others have passed, or are on the road.
    assert 0 <= 2000 - simulated["counts"][0] - simulated["outside"].sum() < 130
    assert measures["not_entered"] == pytest.approx(simulated["outside"].sum(), abs=30)
    assert measures["geh_under_5"] == 1 and "could not enter" in faults[0]


def test_from_python_too_a_fault_is_no_success(network, tmp_path):
    demand = Demand(scenario(tmp_path / "city", network), [("b", 0, 600, 2000)])  # far more than a lane carries
    result = calibrate(demand, **demand.calibration(), budget=5, seed=0)
    assert not result.success and "GEH under 5" in result.message
    assert calibrate(demand, {"counts": [40]}, demand.calibration()["x0"], [(0, 99)], budget=3, seed=0).nfev == 3
    (tmp_path / "counts.csv").write_text("edge,begin,end,count\nb,0,600,20\n")
    with pytest.raises(ValueError, match="rows as a list"):
        Demand(tmp_path / "city" / "city.sumocfg", tmp_path / "counts.csv")


def test_geh_is_on_hourly_flows(network, tmp_path):
    demand = Demand(scenario(tmp_path / "city", network), [("a", 0, 900, 100), ("b", 0, 900, 100)])
    # From 400 an hour, 504 has a GEH of 4.89 and 508 one of 5.07.
    measures, faults = demand.assess({"counts": np.array([126, 127]), "totals": np.zeros(3)})
    assert measures["geh_under_5"] == 0.5 and "only 50%" in faults[0]


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("cc;0;600;5", "no edge 'cc'; did you mean 'c'"),
        ("c;0:00;1:00;5", "c from 0 to 3600 s lies outside the simulation"),
        ("c;0;600;5\nc;0;600;6", "counted twice"),
        ("c;600;0;5", "must end after it begins"),
        ("c;0;600;-1,5", "is -1.5; give 0 or more"),
        ("c;0;600;many", "line 2, column Count"),
        ("c;0;600;", "no count above 0"),
        ("d;0;1;5", "passes a counted edge"),
    ],
)
def test_bad_counts_are_named(network, spsa, tmp_path, rows, complaint):
    (tmp_path / "counts.csv").write_text(f"Edge;Begin;End;Count\n{rows}\n", "utf-16")
    config = scenario(tmp_path / "city", network)
    assert complaint in spsa(config, "--counts", tmp_path / "counts.csv", "--out", tmp_path / "out")
