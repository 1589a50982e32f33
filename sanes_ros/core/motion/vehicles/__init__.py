"""One small class for each kind of base."""

from .differential import Differential
from .holonomic import Holonomic
from .vehicle import Vehicle

VEHICLES: dict[str, Vehicle] = {"differential": Differential(), "holonomic": Holonomic()}
"""By the word of the parameter `base`."""
