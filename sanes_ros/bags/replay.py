"""Feeding a bag's inputs to the controller again. The robot follows its recorded path whatever is commanded now."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..api.seeker import Seeker
from ..core.errors import InputError
from ..core.settings import MobileSettings
from ..core.values import Command, Twist
from ..params.scenario import MobileScenario
from ..ros import messages
from ..ros.clouds import observe_ranges
from ..ros.commands import read_command
from ..ros.field_types import settled_by
from ..ros.map_link import MapLink
from ..ros.wind import read_wind
from .reader import Bag

_MAP_ROLES = ("map", "tf", "shared_tf", "tf_static", "shared_tf_static")
_COMMAND_TIMEOUT = 0.5  # seconds after which many bases drop their last command


class Replayed(Seeker):
    """The robot obeyed the recorded commands, not ours, so odometry is checked against those."""

    def __init__(self, settings: MobileSettings) -> None:
        super().__init__(settings)
        self._was_still = False

    def obeyed(self, t: float, recorded: Command) -> None:
        twist, checks = Twist(recorded.linear, recorded.lateral, recorded.angular), self._pipeline.base.checks
        still = twist == Twist()
        if checks.alarm and self._was_still and not still:  # someone has started the robot again
            self.resume()
        self._was_still = still
        checks.commands.sent(t, twist)


@dataclass(frozen=True)
class Step:
    time: float
    recorded: Command | None
    replayed: Command

    @property
    def difference(self) -> float:
        """The largest of the differences in m/s and rad/s; 0 where no command was recorded."""
        old, new = self.recorded or self.replayed, self.replayed
        return max(abs(old.linear - new.linear), abs(old.lateral - new.lateral), abs(old.angular - new.angular))


def _follow_map(link: MapLink, role: str, message: Any) -> None:
    if role != "map":
        link.on_transforms(message, shared=role.startswith("shared"), static=role.endswith("static"))
        return
    try:
        link.on_map(message)
    except InputError as error:
        print(f"warning: {error}; going on without it", file=sys.stderr)


def replay(bag: Bag, scenario: MobileScenario) -> Iterator[Step]:
    """One step for each recorded command, and one each control period where there is a gap in them.

    In a bag with no field, the recorded commands go through the CBF filter and the guard alone.
    """
    settings, whole = scenario.controller, "field" in bag.roles
    if settings.lacks_a_slope:
        print("warning: replaying without the hazard's limit, which needs --set hazard_slope=NUMBER", file=sys.stderr)
        settings = replace(settings, hazard_limit="none", hazard_side="below", hazard_delay="same")
    controller = Replayed(settings)
    controller._buffer.scan_mount_is_from_tf = scenario.ros.mounts_from_tf is True
    link, map_roles = (
        MapLink(controller._buffer, scenario.ros.map_frame),
        _MAP_ROLES if whole and scenario.ros.map_frame else (),
    )
    optional = {"hazard", "wind", "fix"} - set(settings.unused_inputs)
    bag.require(*optional & {"hazard"})
    last_step, held, held_at = -math.inf, None, -math.inf

    def step(t: float, recorded: Command | None) -> Step:
        if whole:
            return Step(t, recorded, controller.command(t))
        if "odom" not in bag.roles:
            controller.observe_pose(t, 0.0, 0.0, 0.0)
        nominal = recorded or Command(settings.top_speed * ("cmd_vel" not in bag.roles))
        return Step(
            t, recorded, controller._pipeline.filter(t, Twist(nominal.linear, nominal.lateral, nominal.angular))
        )

    for role, arrival, message in bag.read("odom", "scan", "distance", "field", "cmd_vel", *optional, *map_roles):
        if role in map_roles:
            _follow_map(link, role, message)
            continue
        t = messages.stamp_of(message, arrival)
        if role == "odom":
            controller.observe_pose(t, *messages.read_pose(message))
            link.on_odometry(messages.frame_of(message))
        elif role == "scan":
            observe_ranges(controller._buffer, message, arrival)
        elif role == "field":
            controller._buffer.settings = settled_by(message, controller._buffer.settings)
            controller.observe_field(t, messages.read_number(message, scenario.ros.field_member, role))
        elif role == "wind":
            heading = link.heading_in(messages.frame_of(message))
            controller.observe_wind(t, *read_wind(message, scenario.ros, settings.wind_mount[2], heading))
        elif role == "fix":
            controller.observe_fix(t, *messages.read_fix(message))
        elif role == "hazard":
            controller.observe_hazard(t, messages.read_number(message, scenario.ros.hazard_member, role))
        elif role == "distance":
            controller._buffer.observe_distance(t, *messages.read_distance(message, scenario.ros.distance_member))
        else:
            yaw = float(controller._buffer.pose[2]) if len(controller._buffer.poses) else 0.0
            held, held_at = read_command(message, scenario, yaw), arrival
        patience = (2.5 if arrival - held_at < 1 else 0.99) * settings.control_period
        if last_step == -math.inf and "cmd_vel" in bag.roles and role != "cmd_vel":
            last_step, held_at = arrival, arrival
        elif role == "cmd_vel" or not 0 <= arrival - last_step < patience:
            last_step = arrival
            # A teleoperated base holds its last command; our own are sent afresh at every step.
            taken = step(t if role == "cmd_vel" else arrival, held if role == "cmd_vel" or not whole else None)
            controller.obeyed(taken.time, held if held and arrival - held_at < _COMMAND_TIMEOUT else Command())
            yield taken
