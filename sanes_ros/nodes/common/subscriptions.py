"""Subscriptions to a user's topics, whose types may be known only from their publishers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from ...core.errors import InputError
from ...ros.clouds import CLOUD
from .fill import message_class
from .runtime import StageNode

# A best-effort subscriber matches reliable and best-effort publishers alike.
ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


class Subscriptions:
    """`types` is by topic; `auto` follows the publisher. `observe(topic, message)` may raise InputError."""

    def __init__(self, node: StageNode, types: Mapping[str, str], observe: Callable[[str, Any], None]) -> None:
        self._node, self._observe, self._unsubscribed = node, observe, dict(types)
        self._complaints: dict[str, str] = {}
        self._for_scans: Any = None
        for name in set(types.values()) - {"auto"}:
            message_class(name)
        self._subscribe()
        node.every(0.2, self._subscribe)

    @property
    def complaint(self) -> str:
        """Why some messages cannot be read; empty if all can."""
        return next(iter(self._complaints.values()), "")

    @property
    def waiting(self) -> str:
        """Which topic has no publisher in sight; empty if all have."""
        return next((self.explained(f"waiting for the first message on {topic}") for topic in self._unsubscribed), "")

    def explained(self, fault: str) -> str:
        """`fault`, with what to set if it is about a topic whose type the graph has not shown."""
        for topic in self._unsubscribed:
            if fault.startswith("waiting for the first") and fault.endswith(topic):
                return f"{fault}: start its driver; if that runs, the graph hides its type, so set {topic}_type"
        return fault

    def _types_on(self, topic: str) -> list[str]:
        return [each.topic_type for each in self._node.get_publishers_info_by_topic(self._node.topic(topic))]

    def _subscribe(self) -> None:
        # It listens for scans at once, since the graph may hide the publisher's type.
        if self._for_scans is not None and CLOUD in self._types_on("scan"):
            self._node.destroy_subscription(self._for_scans)
            self._for_scans, self._unsubscribed["scan"] = None, CLOUD
        for topic, name in list(self._unsubscribed.items()):
            if name == "auto":
                name = next(iter(self._types_on(topic)), "")
            try:
                if name:
                    subscription = self._node.create_subscription(
                        message_class(name), self._node.topic(topic), partial(self._read, topic), ANY_PUBLISHER
                    )
                    self._for_scans = subscription if topic == "scan" and name != CLOUD else self._for_scans
                    del self._unsubscribed[topic]
            except InputError as error:
                self._complaints[topic] = f"{topic}: {error}"

    def _read(self, topic: str, message: Any) -> None:
        try:
            self._observe(topic, message)
            self._complaints.pop(topic, None)
        except InputError as error:
            self._complaints[topic] = str(error)
