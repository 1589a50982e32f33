"""The topic `pause`, which works as a lock of twist_mux does, and the service `set_pause`, which is answered."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from .runtime import StageNode

_ASKED = "paused: publish false on pause to go on"
_CALLED = "paused: call set_pause with false to go on"
_SILENT = "paused: pause has been silent for pause_timeout"


class Pause:
    """The last message holds, and so does the last call; either pauses. Under a `pause_timeout`, silence does too."""

    def __init__(self, node: StageNode, on_change: Callable[[], None]) -> None:
        self._node, self._on_change = node, on_change
        self.by_topic = self.by_service = self._was_called = False
        self._heard_at = -math.inf
        self._subscribed: set[tuple[Any, Any]] = set()
        self.reason = self._why()
        """Why the robot is paused; empty if it is not."""
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        node.create_service(SetBool, "set_pause", self._serve)
        node.every(0.1, self._watch)

    def restore(self, by_topic: bool, by_service: bool) -> None:
        """Take on the pauses from before a restart, unless they have been overruled since."""
        self.by_topic |= by_topic and self._heard_at == -math.inf
        self.by_service |= by_service and not self._was_called
        self._update()

    def _serve(self, request: Any, response: Any) -> Any:
        self.by_service, self._was_called = request.data, True
        self._update()
        response.success, response.message = True, self.reason or "not paused"
        return response

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._subscribed:
            self._subscribed.add((reliability, durability))
            qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
            self._node.create_subscription(Bool, "pause", self._hear, qos)

    def _watch(self) -> None:
        # No one subscription hears both a best-effort publisher and the old message of a latched one.
        for publisher in self._node.get_publishers_info_by_topic("pause"):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)
        self._update()

    def _hear(self, message: Bool) -> None:
        self.by_topic, self._heard_at = message.data, self._node.now()
        self._update()

    def _why(self) -> str:
        timeout = self._node.mobile.ros.pause_timeout
        silent = 0 < timeout < self._node.now() - self._heard_at
        holding = {_CALLED: self.by_service, _ASKED: self.by_topic, _SILENT: silent}
        return "; ".join(reason for reason, holds in holding.items() if holds)

    def _update(self) -> None:
        if (reason := self._why()) != self.reason:
            self.reason = reason
            self._on_change()
