"""`spsa calibrate` on a program, and the files that it reads."""

import csv
import json
import math
import shutil

import pytest
from helpers import ROOT
from typer.testing import CliRunner

from spsa_opt._cli import app
from spsa_opt._cli.observed_file import read_observed
from spsa_opt._cli.outputs_reading import OutputsReading
from spsa_opt._simulators.reading import Unreadable

SERIES, SENSORS = "t,a,b\n0.1,1,2\n0.3,,4\n", "sensor,level,sigma\nnorth gate,1,0.5\nS-2,2,0.25\n"


def reading(folder, text, columns=None, encoding="utf-8"):
    (folder / "data.csv").write_text(text, encoding)
    return OutputsReading(read_observed(folder / "data.csv", columns))


def test_the_example_finds_the_values_that_made_its_data_and_resumes(tmp_path):
    problem = shutil.copytree(ROOT / "examples" / "calibration", tmp_path / "example") / "problem.toml"
    words = ["calibrate", str(problem), "--out", str(tmp_path / "out"), "--holdout", "0.2", "--workers", "2"]
    report = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert report["params"] == pytest.approx({"start": 90, "room": 21, "rate": 0.08}, rel=0.05)
    assert report["success"] and report["fun"] < 1.5 and report["holdout"] < 1.5
    rows = list(csv.DictReader((tmp_path / "out" / "fit.csv").open()))
    assert rows[1]["name"] == "temperature[5]" and sum(int(row["held_out"]) for row in rows) == 2
    log = (tmp_path / "out" / "calls.csv").read_text()
    assert "rate = 0.0" in CliRunner().invoke(app, words).stdout and (tmp_path / "out" / "calls.csv").read_text() == log
    assert log.count("\n") == 1 + report["nfev"] and (tmp_path / "out" / "fit.png").exists()


@pytest.mark.parametrize(
    ("data", "printed", "expected"),
    [
        (SERIES, "step 1 of 2\nb,t,a\n20,0.1,10\n0,0.2,0\n40,0.30000000000000004,30\ndone in 3 s", [10, 30, 20, 40]),
        (SERIES, "# A B\n1.0D+01 20\n30 40\n", [10, 30, 20, 40]),
        (SERIES, "version 2.1\n[10, 20, 30, 40]", [10, 30, 20, 40]),
        (SERIES, "0.3 30 40\n0.1 10 20", [10, 30, 20, 40]),
        (SENSORS, "S-2 = 20\nnorth gate: 10\nother 7", [10, 20]),
        (SENSORS, "sensor,speed,level\nS-2,5,20\nnorth gate,6,10", [10, 20]),
        (SENSORS, "10\n20", [10, 20]),
        ("a,b\n1,2\n", '{"b": 20, "a": 10}', [10, 20]),
        ("a,b\n1,2\n", "a,b\n10,20", [10, 20]),
        ("prey,fox\n5,1\n3,2\n", "50 10\n30 20", [50, 30, 10, 20]),
        ("day,q\n1/2/2020,1\n1/3/2020,2\n", "day,q\n2020-01-02,10\n2020-01-03,20", [10, 20]),
        ("level,sensor\n1,a\n2,b\n", "b = 20\na = 10", [10, 20]),
        ("flow,day\n-,-\n1,1\n2,3\n", "day flow\n1 10\n2 0\n3 20", [10, 20]),
        ("1.5\n2.5\n", "10 20", [10, 20]),
    ],
)
def test_outputs_are_matched_to_their_measurements(tmp_path, data, printed, expected):
    assert reading(tmp_path, data).read(printed) == expected


@pytest.mark.parametrize(
    ("data", "printed", "complaint"),
    [
        (SERIES, "1 2 3", "printed 3 numbers"),
        (SERIES, "t,a,b\n0.1,1,2\n0.2,3,4", "no row whose t is 0.3"),
        (SERIES, "a b\n1 2\n3 ****", r"no number for b\[0.3\]"),
        (SENSORS, "S-2 = 20\nsouth gate = 10", r"no number for level\[north gate\]"),
        ("total,fox\n1,1\n3,2\n", "10 10\n30 20", "name all the measured ones"),
    ],
)
def test_outputs_that_do_not_match_fail_the_call(tmp_path, data, printed, complaint):
    with pytest.raises(Unreadable, match=complaint):
        reading(tmp_path, data).read(printed)


def test_a_spreadsheets_file_with_gaps_errors_and_other_columns(tmp_path):
    text = "Gauge 7\n\nday;rain;Flow;flow_sigma;note\n1;3;1,5;0,1;\n2;0;n/a;;ice\n3;1;2,25;0,2;\n"
    data = reading(tmp_path, text, ["flow"], "utf-16").observed
    assert data.names == ["Flow[1]", "Flow[2]", "Flow[3]"]
    assert data.values[:, 0] == pytest.approx([1.5, math.nan, 2.25], nan_ok=True)
    assert data.sigma[::2, 0].tolist() == [0.1, 0.2]
