"""What the two stages of a run with limits share."""

import numpy as np

from ..._parameters.box import Box
from ..._parameters.limits import Limits
from ..search import Search
from ..stages.stage import Record
from .multipliers import Multipliers

SETTLING_SHARE = 0.35  # of the budget


class LimitRecord(Record):
    """With a `batch`, the inner search must propose one point fewer."""

    saved = ("best", "level", "search", "multipliers", "unit", "rows", "share", "began", "planned", "hurried")

    def __init__(self, search: Search, box: Box, limits: Limits, batch: int | None) -> None:
        super().__init__(box.start)
        self.search, self.box, self.limits, self.batch = search, box, limits, batch
        self.multipliers = Multipliers(limits, box.size)
        self.unit = np.where(box.scale > 0, box.scale, 1.0)  # of each parameter, in the multipliers' model
        self.rows = 0  # in the last request of probes
        self.share = SETTLING_SHARE
        self.began = self.planned = 0  # the samples spent when settling began, and those that it has
        self.hurried = False  # whether it began early, because the search had stalled
