"""What `spsa calibrate` writes and prints."""

import csv
import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import _files
from .._calibration.observations import Observations
from .._calibration.result import Calibration
from .._csv import inert
from .._simulators.placeholders import formatted
from .shared import SHOWN, print_json

FILES = ("result.json", "fit.csv", "fit.png", "calls.csv", "calibrated.sumocfg")
KEYS = ("params", "fun", "start_fun", "holdout", "success", "status", "message", "nfev", "skipped", "unpinned")
WORST = 3  # printed


def require_unused(out: Path, *inputs: Path) -> None:
    for path in inputs:
        if path.name in FILES and path.resolve() == (out / path.name).resolve():
            raise ValueError(f"the results would overwrite {path}; name another folder with --out")


def write(
    result: Calibration, observations: Observations, out: Path, more: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    report = {key: None if isinstance(result[key], float) and math.isnan(result[key]) else result[key] for key in KEYS}
    report |= {"worst": [miss._asdict() for miss in result.worst], **(more or {})}
    _files.write_atomically(out / "result.json", json.dumps(_files.plain(report), indent=2).encode())
    if result.seeds:
        text, simulated = io.StringIO(), observations.flat(result.simulated)
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["name", "observed", "simulated", "held_out"])
        for k in np.flatnonzero(observations.fitted | observations.held).tolist():
            table.writerow(
                [inert(observations.name(k)), observations.values[k], simulated[k], int(observations.held[k])]
            )
        _files.write_atomically(out / "fit.csv", text.getvalue().encode())
        result.plot(out / "fit.png")
    return report


def show(report: dict[str, Any], file: Path, out: Path, as_json: bool) -> None:
    if as_json:
        print_json(report)
        return
    failed = f" ({report['skipped']:,} failed)" if report["skipped"] else ""
    print(f"{file}: {report['nfev']:,} calls{failed}; {report['message']}")
    if measures := report.get("measures"):
        print(f"counts with GEH under 5: {measures['geh_under_5']:.0%}")
        print(f"RMS error over the mean count: {measures['relative_rmse']:.3f}")
        print(f"vehicles that could not enter: {measures['not_entered']:,.0f} of {measures['vehicles']:,.0f}")
    else:
        for name, value in list(report["params"].items())[:SHOWN]:
            print(f"{name} = {formatted(value, '.6g' if isinstance(value, float) else '')}")
        if len(report["params"]) > SHOWN:
            print(f"and {len(report['params']) - SHOWN:,} more in result.json")
        if report["fun"] is not None:
            print(f"misfit: {report['fun']:.6g}")
    for miss in [miss for miss in report["worst"] if miss["observed"] != miss["simulated"]][:WORST]:
        print(f"worst: {miss['name']}: observed {miss['observed']:.6g}, simulated {miss['simulated']:.6g}")
    print(f"run it with: sumo -c {report['files'][0]}" if "files" in report else f"results are in {out}")
