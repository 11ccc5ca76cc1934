"""State that a checkpoint can hold."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np


class Stateful:
    """An object whose changing attributes, listed in `saved`, are arrays, JSON values or other `Stateful`s."""

    saved: tuple[str, ...] = ()
    added: ClassVar[Mapping[str, Any]] = {}  # what stands in for an attribute that an older checkpoint lacks
    stored_as: ClassVar[Mapping[str, str]] = {}  # the key in a checkpoint, where that is not the attribute's name

    def export_state(self, prefix: str) -> dict[str, Any]:
        state: dict[str, Any] = {}
        for name in self.saved:
            key, value = f"{prefix}.{self.stored_as.get(name, name)}", getattr(self, name)
            if isinstance(value, Stateful):
                state |= value.export_state(key)
            else:
                state[key] = value.bit_generator.state if isinstance(value, np.random.Generator) else value
        return state

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        for name in self.saved:
            key, value = f"{prefix}.{self.stored_as.get(name, name)}", getattr(self, name)
            if isinstance(value, Stateful):
                value.import_state(key, stored)
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = stored[key]
            else:
                setattr(self, name, self.added[name] if key not in stored and name in self.added else stored[key])
