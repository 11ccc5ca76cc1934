"""Reads what is known from a checkpoint of version 1 or 2, whose search was of another form."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .knowledge import Knowledge
from .units import Units


def fill(record: Knowledge, old: Mapping[str, Any]) -> str:
    """Gives the record the checkpoint's x and what was learnt around it. Returns the stage to go on with."""
    if "descent.z" in old:  # version 1
        old = {f"course.{'' if key.startswith('descent.') else 'race.'}{key}": value for key, value in old.items()}
    old = {key.removeprefix("course."): value for key, value in old.items()}
    box = record.box
    units = Units(box, box.start, box.scale)
    record.best = box.project(_x(old, units))
    if old.get("surveying") or old.get("begun") is False:
        z, y, counts, groups = (old[f"survey.probes.{name}"] for name in ("z", "y", "count", "group"))
        record.add_results(units.points(z), old["survey.probes.zero"] + old["survey.probes.unit"] * y, counts, groups)
        return "surrogate"
    record.width, record.age = old["descent.width"], old["descent.clock.age"]
    record.risky = old.get("descent.risky", False)
    if old["descent.frame.shape"] is not None:
        record.shape = old["descent.frame.shape"]
    return "coordinate search" if old.get("climbing") else "quasi-Newton"


def _x(old: Mapping[str, Any], units: Units) -> np.ndarray:
    rounds, totals = old["race.rounds"], old["race.totals"]
    if old.get("climbing") or (old.get("defended_at") and not rounds):
        return units.point(old["climb.answer"])
    if old["race.answer_fails"]:
        return units.point(old["survey.haven" if old.get("surveying") else "descent.haven"])
    z = old["descent.average"]
    nearest_bound = np.where(z - units.low < units.high - z, units.low - 1e-12, units.high + 1e-12)
    z = old["survey.shown"] if old.get("surveying") else np.where(old["descent.resting"] > 0.5, nearest_bound, z)
    answer, start = units.point(z), old.get("race.start", units.box.start)
    error = (
        math.sqrt(max(old["race.squares"] / rounds - (totals[0] / rounds) ** 2, 0) / (rounds - 1)) if rounds > 1 else 0
    )
    if totals[0] <= old.get("race.handicap", 0) * error * rounds:
        return answer
    return start + (1.0, 0.5, 0.0)[totals.argmin()] * (answer - start)
