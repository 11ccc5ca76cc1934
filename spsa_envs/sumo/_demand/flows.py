"""A flow's part in a span of time, with more or fewer vehicles."""

import copy
import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from .._xml import DAY, seconds

RATES = ("number", "vehsPerHour", "perHour", "period", "probability")


class Flow(NamedTuple):
    element: Element
    begin: float
    end: float
    vehicles: float  # on average, if they are random
    random: bool

    def due_by(self, time: float) -> float:
        """Evenly spaced vehicles are whole, and the first leaves at `begin`."""
        share = min(1, max(0, (time - self.begin) / (self.end - self.begin)))
        return share * self.vehicles if self.random else math.ceil(share * self.vehicles - 1e-6)

    def between(self, begin: float, end: float) -> "Flow":
        begin, end = max(begin, self.begin), min(end, self.end)
        return self._replace(begin=begin, end=end, vehicles=self.due_by(end) - self.due_by(begin))

    def written(self, name: str, vehicles: float) -> Element:
        """Random departures stay random."""
        element, rate = copy.copy(self.element), vehicles / (self.end - self.begin)
        kept = {key: value for key, value in element.attrib.items() if key not in RATES}
        element.attrib = kept | {"id": name, "begin": f"{self.begin:.3f}", "end": f"{self.end:.3f}"}
        if not self.random:
            element.set("number", str(int(vehicles)))
        elif "probability" in self.element.attrib and rate <= 1:
            element.set("probability", f"{rate:.9f}")
        else:
            element.set("period", f"exp({rate:.9f})")
        return element


def read_flow(element: Element, first: float, last: float) -> Flow:
    """`first` and `last` are the simulation's begin and end, which are a flow's defaults."""
    get, period = element.get, element.get("period", "")
    begin, random = seconds(get("begin"), first), "probability" in element.attrib or period.startswith("exp(")
    try:
        if random:
            rate = float(get("probability") or period[4:-1])
        else:
            rate = 1 / seconds(period, math.nan) if period else float(get("vehsPerHour", get("perHour", "nan"))) / 3600
        number = float(get("number", "nan"))
    except (ValueError, ZeroDivisionError):
        rate = number = math.nan
    if not (0 <= rate < math.inf or 0 <= number < math.inf):
        raise ValueError(f"flow {get('id')!r} needs a number of 0 or more in one of {', '.join(RATES)}")
    end = seconds(get("end"), last if math.isfinite(last) else begin + DAY)
    if rate > 0 and number >= 0:
        end = min(begin + number / rate, seconds(get("end"), math.inf))
    if end <= begin:
        return Flow(element, begin, begin + 1, 0, random)
    return Flow(element, begin, end, number if math.isnan(rate) else rate * (end - begin), random)
