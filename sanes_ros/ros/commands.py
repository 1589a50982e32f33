"""A command in the message that its base takes, and back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.geometry import rotate
from ..core.motion.vehicles import Ackermann
from ..core.settings import MobileSettings
from ..core.values import Command, Twist
from ..params.scenario import MobileScenario
from . import messages

ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"
TYPES = {
    "twist": messages.TWIST,
    "twist_stamped": messages.TWIST_STAMPED,
    "ackermann": ACKERMANN,
    "mavros": messages.TWIST_STAMPED,
}
"""By the word of `cmd_vel_type`."""
NEEDS_A_WHEELBASE = "cmd_vel takes a steering angle: set base: ackermann, min_turn_radius and wheelbase"
_CLIMB_GAIN, _FASTEST_CLIMB = 0.5, 0.5  # m/s for each metre of height that is lost, and at most


def can_send(kind: str, settings: MobileSettings) -> bool:
    return kind != ACKERMANN or bool(settings.min_turn_radius and settings.wheelbase)


def ackermann(t: float, command: Command, frame: str, settings: MobileSettings) -> messages.Fields:
    """Its rates stay 0, which asks for the quickest change."""
    angle = Ackermann(settings).angle(Twist(command.linear, 0.0, command.angular))
    return {"header": messages.header(t, frame), "drive": {"speed": float(command.linear), "steering_angle": angle}}


def mavros(t: float, command: Command, frame: str, yaw: float, sunk: float) -> messages.Fields:
    """East, north and up, as MAVROS reads it by default. The craft has that `yaw`, and has `sunk` so many metres."""
    east, north = rotate(np.array([command.linear, command.lateral]), yaw).tolist()
    fields = messages.twist_stamped(t, Command(east, command.angular, lateral=north), frame)
    fields["twist"]["linear"]["z"] = float(np.clip(np.nan_to_num(_CLIMB_GAIN * sunk), -_FASTEST_CLIMB, _FASTEST_CLIMB))
    return fields


def read_command(message: Any, scenario: MobileScenario, yaw: float) -> Command:
    """Any of them, in the frame of a base with that `yaw`."""
    if drive := getattr(message, "drive", None):
        return Command(drive.speed, drive.speed * math.tan(drive.steering_angle) / scenario.controller.axle_distance)
    command = messages.read_twist(message)
    if scenario.ros.cmd_vel_type != "mavros":
        return command
    ahead, left = rotate(np.array([command.linear, command.lateral]), -yaw).tolist()
    return Command(ahead, command.angular, lateral=left)
