"""Blocking: refuse a step that measures worse (Spall, 2000)."""

import math

import numpy as np

from ..search import Search, halves
from .composed import Composed


class Blocking(Search):
    """After each update, θ and the candidate are measured side by side, so that they can share a seed. Reusing an
    old measurement of θ would save one, but a lucky one would then block every later step."""

    saved = ("method", "candidate")

    def __init__(self, method: Composed, allowed_increase: float) -> None:
        self.method, self.allowed_increase = method, allowed_increase
        self.takes_differences = method.takes_differences
        self.candidate: np.ndarray | None = None

    @property
    def x(self) -> np.ndarray:
        return self.method.theta

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.method.level

    @property
    def pairs(self) -> np.ndarray:
        return self.method.pairs if self.candidate is None else halves(1)

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        self.method.know(points, costs)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.candidate is None:
            return self.method.propose(rng, spent, budget)
        return np.array([self.candidate, self.method.theta]), 1

    def learn(self, costs: np.ndarray) -> bool:
        method, before = self.method, self.method.theta
        if self.candidate is None:
            ended = method.learn(costs)
            if np.array_equal(method.theta, before):
                return ended
            self.candidate, method.theta = method.theta, before
            return False
        new, old = costs[:, 0].tolist()
        if new <= old + self.allowed_increase or (math.isnan(old) and not math.isnan(new)):
            method.theta = self.candidate
        self.candidate = None
        return True
