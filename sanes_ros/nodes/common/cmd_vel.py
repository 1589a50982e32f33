"""The cmd_vel publisher, in whichever type the base takes."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.duration import Duration

from ...core.values import Command, State
from ...ros import commands, messages
from .fill import fill, message_class
from .inputs import RobotInputs
from .runtime import StageNode

_ZEROS_FOR = 0.5  # seconds of zeros after driving, in case one is lost; then cmd_vel is left to others


class CmdVel:
    def __init__(self, node: StageNode, inputs: RobotInputs | None = None) -> None:
        """With no `inputs` it knows neither frames nor a heading, so it is fit only to send zeros."""
        self._node, self._inputs, self._flies = node, inputs, node.mobile.ros.cmd_vel_type == "mavros"
        self._altitude = math.nan
        self._publisher: Any = None
        self._type = ""
        self._drove_at = -math.inf
        self.warning = ""
        """Who else publishes on the topic; empty if nobody does."""

    @property
    def fault(self) -> str:
        if not commands.can_send(self._type, self._node.mobile.controller):
            return commands.NEEDS_A_WHEELBASE
        if self._publisher is not None and self._publisher.get_subscription_count():
            return ""
        return "nothing subscribes to cmd_vel: start the base's driver, check the topic, or set cmd_vel_type"

    def look_for_others(self) -> None:
        """Bring `warning` up to date. An idle joystick publishes nothing, so another publisher stops nothing."""
        node = self._node
        publishers = node.get_publishers_info_by_topic("cmd_vel")
        names = [f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in publishers]
        for ours in (node.get_fully_qualified_name(), f"{node.get_namespace().rstrip('/')}/dither"):
            if ours in names:
                names.remove(ours)
        self.warning = ""
        if names:
            self.warning = (
                f"another publisher on cmd_vel ({', '.join(sorted(set(names)))}) can overrule the guard: "
                "stop it, or put twist_mux between"
            )

    def open(self) -> None:
        """Make the publisher, or make it anew if the subscriber's type has changed. Call it now and then."""
        node = self._node
        subscribed = [info.topic_type for info in node.get_subscriptions_info_by_topic("cmd_vel")]
        fixed = commands.TYPES.get(node.mobile.ros.cmd_vel_type)
        wanted = [fixed] if fixed else [name for name in subscribed if name in commands.TYPES.values()]
        if wanted and self._type not in wanted:
            self.close()
            self._type, self._publisher = wanted[0], node.create_publisher(message_class(wanted[0]), "cmd_vel", 10)

    def close(self) -> None:
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
        self._type, self._publisher = "", None

    def holds(self, driving: bool = False) -> bool:
        """Whether to send now. The first answer after `driving` ends is always yes, so the last command is a zero."""
        now = time.monotonic()
        self._drove_at = math.inf if driving else min(self._drove_at, now)
        # An autopilot leaves offboard mode when its setpoints cease.
        return now - self._drove_at < _ZEROS_FOR or self._flies

    def send(self, t: float, command: Command) -> None:
        frame = self._inputs.base_frame if self._inputs else messages.BASE_FRAME
        if self._flies and self._inputs and len(self._inputs.buffer.poses):
            fields = self._in_flight(t, command, self._inputs)
        elif self._type == commands.ACKERMANN:
            fields = commands.ackermann(t, command, frame, self._node.mobile.controller)
        else:
            is_stamped = self._type == messages.TWIST_STAMPED
            fields = messages.twist_stamped(t, command, frame) if is_stamped else messages.twist(command)
        if self._publisher is not None:
            self._publisher.publish(fill(self._publisher.msg_type(), fields))

    def _in_flight(self, t: float, command: Command, inputs: RobotInputs) -> messages.Fields:
        """It holds the height at which it last set off. While it is stopped, it asks for no climb."""
        if self._drove_at < math.inf or command.state == State.STOPPED or math.isnan(self._altitude):
            self._altitude = inputs.altitude
        yaw, sunk = float(inputs.buffer.pose[2]), self._altitude - inputs.altitude
        return commands.mavros(t, command, inputs.odom_frame, yaw, sunk)

    def halt(self) -> None:
        """Send zero, and give it time to arrive: many bases keep their last command for ever."""
        if self._publisher is not None and self.holds():
            for _ in range(3):
                self.send(self._node.now(), Command())
                time.sleep(0.03)
            self._publisher.wait_for_all_acked(Duration(seconds=0.5))
