"""The seeds handed to simulators. All fit a signed 32-bit integer, and scoring has a range that no search enters."""

import numpy as np

from ._checks import count

SEED_RANGE = 2**31
SCORING_SEEDS = 2**20  # at the top of the range
FIRST_SCORING_SEED = SEED_RANGE - SCORING_SEEDS
MAX_RUNS = 1_000_000


def search_seeds(base: int, rounds: np.ndarray) -> np.ndarray:
    """The seeds of a search's numbered rounds. An odd stride visits every seed before it repeats one."""
    return (base + rounds % SEED_RANGE * 1327217885) % SEED_RANGE % FIRST_SCORING_SEED


def scoring_seeds(seed: int | None, runs: int, wide: bool = False) -> list[int]:
    """`wide` gives the seeds of a version 1 comparison, which lie above the range."""
    rng = np.random.default_rng(None if seed is None else count("seed", seed, 0, 2**128))
    first, choices = (SEED_RANGE, SEED_RANGE) if wide else (FIRST_SCORING_SEED, SCORING_SEEDS)
    return (first + rng.choice(choices, count("runs", runs, 2, MAX_RUNS), False)).tolist()
