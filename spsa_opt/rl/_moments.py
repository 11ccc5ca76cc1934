"""The running mean and variance by which a network's inputs are normalised."""

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd

from ._networks import Layout

CLIP, EPSILON = 10.0, 1e-8  # VecNormalize's defaults


class InputMoments(RunningMeanStd):
    """Stands in for VecNormalize's own. Options that share weights share moments too, and a mask is left as it is."""

    def __init__(self, layout: Layout, length: int) -> None:
        super().__init__(shape=(length,))
        self._layout, self._running = layout, RunningMeanStd(shape=(layout.width,))

    def update(self, arr: np.ndarray) -> None:
        size, width = self._layout.size, self._layout.width
        self._running.update(arr[:, :size].reshape(-1, width))
        self.mean[:size].reshape(-1, width)[:] = self._running.mean
        self.var[:size].reshape(-1, width)[:] = self._running.var

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self.var + EPSILON)


def normalised(rows: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return ((rows - mean) / deviation).clip(-CLIP, CLIP).astype(np.float32)
