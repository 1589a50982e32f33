"""The cmd_vel publisher, in whichever of the two types the base takes."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.duration import Duration

from ...core.values import Command
from ...ros import messages
from .fill import fill, message_class
from .runtime import StageNode

_TYPES = {"twist": messages.TWIST, "twist_stamped": messages.TWIST_STAMPED}
_ZEROS_FOR = 0.5  # seconds of zeros after driving, in case one is lost; then cmd_vel is left to others


class CmdVel:
    def __init__(self, node: StageNode) -> None:
        self._node = node
        self._publisher: Any = None
        self._type = ""
        self._frame = messages.BASE_FRAME
        self._drove_at = -math.inf
        self.warning = ""
        """Who else publishes on the topic; empty if nobody does."""

    @property
    def fault(self) -> str:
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
        fixed = _TYPES.get(node.mobile.ros.cmd_vel_type)
        wanted = [fixed] if fixed else [name for name in subscribed if name in _TYPES.values()]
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
        return now - self._drove_at < _ZEROS_FOR

    def send(self, t: float, command: Command, frame: str) -> None:
        self._frame = frame
        if self._publisher is not None:
            stamped = self._type == messages.TWIST_STAMPED
            fields = messages.twist_stamped(t, command, frame) if stamped else messages.twist(command)
            self._publisher.publish(fill(self._publisher.msg_type(), fields))

    def halt(self) -> None:
        """Send zero, and give it time to arrive: many bases keep their last command for ever."""
        if self._publisher is not None and self.holds():
            for _ in range(3):
                self.send(self._node.now(), Command(), self._frame)
                time.sleep(0.03)
            self._publisher.wait_for_all_acked(Duration(seconds=0.5))
