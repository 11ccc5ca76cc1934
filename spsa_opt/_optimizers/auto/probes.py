"""The measurements that the surface is fitted to."""

import numpy as np

from ..._state import Stateful


class Probes(Stateful):
    saved = ("z", "y", "count", "group", "height", "doubt")

    def __init__(self, size: int) -> None:
        self.z = np.zeros((0, size))
        self.y = np.zeros(0)  # the mean of `count` samples
        self.count = np.zeros(0)
        self.group = np.zeros(0)  # the same for probes that shared their seeds
        self.height = np.zeros(0)  # of the fitted cost above the least
        self.doubt = np.zeros(0)  # extra variance, for an outlier

    def add(self, z: np.ndarray, y: np.ndarray, count: np.ndarray, group: np.ndarray) -> None:
        new = (z, y, count, group, y - y.min(), 0 * y)
        for name, rows in zip(self.saved, new, strict=True):
            setattr(self, name, np.concatenate([getattr(self, name), rows]))

    def keep(self, rows: np.ndarray) -> None:
        for name in self.saved:
            setattr(self, name, getattr(self, name)[rows])


def row_means(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's mean and count of samples, allowing for the seeds on which it failed."""
    good = ~np.isnan(costs)
    count, values = good.sum(axis=1), np.where(good, costs, 0)
    means = values.sum(axis=1) / np.maximum(count, 1)
    for _ in range(0 if good.all() else 4):
        seeds = ((values - means[:, None]) * good).sum(axis=0) / np.maximum(good.sum(axis=0), 1)
        means = ((values - seeds) * good).sum(axis=1) / np.maximum(count, 1)
    return means, count
