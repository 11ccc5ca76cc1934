"""What the stages that search have in common."""

import numpy as np

from ..search import halves
from ..stages.stage import Stage
from .knowledge import Knowledge
from .units import Units


class LocalStage(Stage[Knowledge]):
    """`answer` and `asked` are in `units`."""

    # What `ask` leaves for `tell`. A stage that lists it can have several requests out at once.
    request: tuple[str, ...] = ()

    def __init__(self, record: Knowledge, scale: np.ndarray | None = None) -> None:
        super().__init__(record)
        self.units = Units(record.box, record.best, record.scale if scale is None else scale)
        self.size = self.units.size
        self.answer, self.asked = np.zeros(self.size), np.zeros((0, self.size))

    @property
    def x(self) -> np.ndarray:
        return self.record.lowest if self.record.exact else self.units.point(self.answer)

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.asked) // 2)

    @property
    def slack(self) -> np.ndarray | float | None:
        """How far the true costs now asked for may lie from their median, beyond what the last ones suggest.

        None if there is no telling, so that no cost can be called wild for being unlike the others.
        """
        return None

    def stretch_scale(self) -> None:
        """For a stage that has left its range: each parameter's scale is a few times the way that it has come.

        If the cost saturates, that is only a guess to be measured.
        """
        record, box = self.record, self.record.box
        ways, radii = np.abs(self.x - record.best), box.high / 2 - box.low / 2
        record.scale = np.maximum(record.scale, 2 * np.minimum(ways * (1 if record.saturates else 2), radii))
        record.travelling = not record.saturates


def row_means(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's mean and count of samples, allowing for the seeds on which it failed. With none, the mean is NaN."""
    good = ~np.isnan(costs)
    if good.all():
        return costs.sum(axis=1) / costs.shape[1], np.full(len(costs), costs.shape[1])
    count, values = good.sum(axis=1), np.where(good, costs, 0)
    means = values.sum(axis=1) / np.maximum(count, 1)
    for _ in range(4):
        seeds = ((values - means[:, None]) * good).sum(axis=0) / np.maximum(good.sum(axis=0), 1)
        means = ((values - seeds) * good).sum(axis=1) / np.maximum(count, 1)
    return np.where(count > 0, means, np.nan), count
