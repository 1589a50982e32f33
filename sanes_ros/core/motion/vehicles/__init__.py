"""One small class for each kind of base."""

from ...settings import MobileSettings
from .ackermann import Ackermann
from .differential import Differential
from .holonomic import Holonomic
from .vehicle import Vehicle

VEHICLES: dict[str, type[Vehicle]] = {"differential": Differential, "holonomic": Holonomic, "ackermann": Ackermann}
"""By the word of the parameter `base`."""


def vehicle_of(settings: MobileSettings) -> Vehicle:
    return VEHICLES[settings.base](settings)
