"""The node behind `sanes watch`. It publishes nothing, and calls no service but `stop`."""

from __future__ import annotations

import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ...core.errors import InputError
from ...core.values import Status
from ...params.scenario import from_values
from ...ros import graph, messages
from ...saving.formats import inspection_from
from ...watch.feed import Feed
from . import wire
from .fill import message_class
from .runtime import LATCHED
from .subscriptions import ANY_PUBLISHER

_TRIES, _TRY_SECONDS = 4, 1.0  # a call is lost while the two ends have not yet discovered each other


class Onlooker(Feed):
    """Call `spin` in a loop. `stop` may be called from another thread."""

    def __init__(self, namespace: str) -> None:
        super().__init__()
        os.environ.update(graph.discovery_environment())
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = Node(
            f"sanes_watch_{os.getpid()}", namespace=namespace or None, start_parameter_services=False
        )
        self._executor, self._stop = SingleThreadedExecutor(), node.create_client(Trigger, "stop")
        self._executor.add_node(node)
        self._calls: queue.SimpleQueue[threading.Event] = queue.SimpleQueue()
        self.name = namespace.strip("/") or self.name
        # Best effort, so that the base node never has to wait for this computer.
        node.create_subscription(message_class("sensor_msgs/JointState"), graph.STATUS, self._on_status, ANY_PUBLISHER)
        self._listen("state", lambda message: setattr(self, "state", message.data))
        self._listen("sanes/parameters", self._on_parameters)
        self._listen(graph.INSPECTION, self._on_inspection)

    def __enter__(self) -> Onlooker:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    def _listen(self, topic: str, take: Callable[[Any], None]) -> None:
        def hear(message: Any) -> None:
            try:
                take(message)
            except InputError as error:  # Stop must go on working
                print(f"warning: {error}", file=sys.stderr)

        self._node.create_subscription(message_class(graph.TOPIC_TYPES[topic]), topic, hear, LATCHED)

    def _on_status(self, message: Any) -> None:
        self.reason, self.heard_at = wire.decode(Status, message).reason, time.monotonic()

    def _on_parameters(self, message: Any) -> None:
        self.settings = asdict(from_values(messages.read_parameters(message)).controller)

    def _on_inspection(self, message: Any) -> None:
        self.inspection = inspection_from(message.data, f"a message on {graph.INSPECTION}").after(self.inspection)
        self.inspected_at = time.monotonic()

    def spin(self) -> None:
        """Calls go out from this thread: rclpy drops an answer that comes before it has noted the request."""
        while not self._calls.empty():
            answered = self._calls.get()
            self._stop.call_async(Trigger.Request()).add_done_callback(lambda _, event=answered: event.set())
        self._executor.spin_once(0.05)

    def stop(self) -> bool:
        answered = threading.Event()
        for _ in range(_TRIES):
            self._calls.put(answered)
            if answered.wait(_TRY_SECONDS):
                return True
        return False
