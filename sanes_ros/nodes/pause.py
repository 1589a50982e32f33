"""The topic `pause`, which works as a lock of twist_mux does."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from .runtime import StageNode

_ASKED = "paused: publish false on pause to go on"
_SILENT = "paused: pause has been silent for pause_timeout"


class Pause:
    """The last message holds. Under a `pause_timeout`, silence pauses too."""

    def __init__(self, node: StageNode, on_change: Callable[[], None]) -> None:
        self._node, self._on_change = node, on_change
        self._asked, self._heard_at = False, -math.inf
        self._subscribed: set[tuple[Any, Any]] = set()
        self.reason = self._why()
        """Why the robot is paused; empty if it is not."""
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        node.every(0.1, self._watch)

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._subscribed:
            self._subscribed.add((reliability, durability))
            qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
            self._node.create_subscription(Bool, "pause", self._hear, qos)

    def _watch(self) -> None:
        # No one subscription hears both a best-effort publisher and the old message of a latched one.
        for publisher in self._node.get_publishers_info_by_topic(self._node.resolve_topic_name("pause")):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)
        self._update()

    def _hear(self, message: Bool) -> None:
        self._asked, self._heard_at = message.data, self._node.now()
        self._update()

    def _why(self) -> str:
        timeout = self._node.mobile.ros.pause_timeout
        return _ASKED if self._asked else _SILENT if 0 < timeout < self._node.now() - self._heard_at else ""

    def _update(self) -> None:
        if (reason := self._why()) != self.reason:
            self.reason = reason
            self._on_change()
