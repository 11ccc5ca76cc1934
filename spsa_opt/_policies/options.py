"""An action that is many like choices, each option with a row of features."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from ..protocols import Action, Observation
from .actions import option_counts


@dataclass(frozen=True)
class Options:
    """`counts` has the number of options in each choice, and `size` the number of features in a row."""

    source: Callable[[Observation], np.ndarray]  # the env's `option_features`
    counts: np.ndarray
    size: int

    @classmethod
    def found(
        cls, source: Callable[[Observation], np.ndarray], actions: spaces.Space[Action], obs: Observation
    ) -> "Options":
        """`obs` is any observation, to measure a row by."""
        return cls(source, option_counts(actions), np.atleast_1d(source(obs)).shape[-1])

    def features(self, obs: Observation) -> np.ndarray:
        """Options × features, choice after choice."""
        rows, wanted = np.asarray(self.source(obs)), (int(self.counts.sum()), self.size)
        if rows.shape[-1:] != wanted[1:] or rows.size != wanted[0] * wanted[1]:
            raise ValueError(f"option_features must give a row for each option, of shape {wanted}, got {rows.shape}")
        return rows.reshape(wanted)

    def features_of_rows(self, obs: np.ndarray) -> np.ndarray:
        """For a batch of a Box's observations."""
        return np.array([self.features(each) for each in obs])
