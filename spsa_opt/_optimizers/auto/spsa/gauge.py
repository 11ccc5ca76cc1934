"""The extra probes by which SPSA measures its noise and curvature."""

import math

import numpy as np

LENGTH = 0.18  # of a short pair, in full ones


def offsets(full: np.ndarray, paired: bool) -> list[np.ndarray]:
    """Short pairs along some of the full ones, the first probe again, and the centre. Or, if only differences are told,
    each side of those full pairs against the centre."""
    if paired:
        return [full, -full, np.zeros((2 * len(full), full.shape[1]))]
    inner = LENGTH * full
    return [inner, -inner, full[:1], 0 * inner[:1]]


def reading(values: np.ndarray, pairs: int, level: float, paired: bool) -> tuple[float, float] | None:
    """What a parabola leaves unexplained, and the second difference of a full pair; None if calls failed."""
    extra = values[2 * pairs :]
    if paired:  # the two rises add up to the second difference, and should differ as the pair did
        up, down, _, _ = 2 * extra.reshape(4, -1)
        residuals = up - down - 2 * values[: len(up)]
        bend = float(np.nansum(up + down)) / max(1, int(np.count_nonzero(~np.isnan(up + down))))
    else:  # a short pair's second difference is the full pair's times the squared ratio of lengths
        short, centre = len(extra) // 2 - 1, float(extra[-1])
        full = values[:short] + values[pairs : pairs + short] - 2 * centre
        residuals, bend = extra[:short] + extra[short:-2] - 2 * centre - LENGTH**2 * full, 2 * (level - centre)
    sizes = [abs(residual) / 2 for residual in residuals.tolist() if not math.isnan(residual)]
    return (sum(sizes) / len(sizes), bend) if sizes else None
