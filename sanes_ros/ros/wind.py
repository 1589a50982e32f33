"""An anemometer's message, as the air's velocity past the base."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.geometry import rotate
from ..params.ros_settings import RosSettings
from .messages import member_of, read_number

_USUAL_VECTORS = ("vector", "twist.twist.linear", "twist.linear", "linear", "")
_USUAL_PAIRS = (("wind_speed", "wind_direction"), ("speed", "direction"))
_GADEN = "Fake_Anemo"  # the label that GADEN's simulated anemometer gives itself
_RADIANS = {"radians": 1.0, "degrees": math.pi / 180, "compass": -math.pi / 180}


def is_from_gaden(message: Any) -> bool:
    return getattr(message, "sensor_label", "") == _GADEN


def _in_its_own_frame(message: Any, ros: RosSettings) -> tuple[float, float]:
    speed, direction = ros.wind_member, ros.wind_direction_member
    if not speed and not direction:
        speed, direction = next((pair for pair in _USUAL_PAIRS if hasattr(message, pair[1])), ("", ""))
    if direction:
        if ros.wind_points == "auto" and not is_from_gaden(message):
            raise InputError("wind gives a direction, which may be either way: set wind_points to upwind or downwind")
        angle = read_number(message, direction, "wind_direction") * _RADIANS[ros.wind_angle]
        size = read_number(message, speed, "wind")
        return (size * math.cos(angle), size * math.sin(angle)) if math.isfinite(angle) else (math.nan, math.nan)
    for member in (ros.wind_member,) if ros.wind_member else _USUAL_VECTORS:
        if hasattr(vector := member_of(message, member), "y"):
            return float(vector.x), float(vector.y)
    raise InputError("wind holds no vector: set wind_member to one, or to a speed, with wind_direction_member")


def read_wind(message: Any, ros: RosSettings, mount_yaw: float, heading: float | None = None) -> tuple[float, float]:
    """m/s in the base's frame, pointing the way that the air goes.

    `heading` is the base's yaw in the message's frame, where that is fixed to the ground.
    """
    air = np.array(_in_its_own_frame(message, ros))
    # GADEN's points upwind in its own frame, but downwind in the map's.
    upwind = is_from_gaden(message) and heading is None if ros.wind_points == "auto" else ros.wind_points == "upwind"
    air = air / math.sqrt(math.hypot(*air) or 1) if ros.wind_speed_is_squared else air
    x, y = rotate(air, (mount_yaw if heading is None else -heading) + math.pi * upwind).tolist()
    return x, y
