"""Signal control in SUMO, and the calibration of its demand. It needs the `sumo` extra."""

from ._demand.demand import Demand
from ._env import SumoEnv, SumoEnvV1

__all__ = ["Demand", "SumoEnv", "SumoEnvV1"]
