"""What every node shares: parameters, topics, diagnostics, start-up and shutdown."""

from __future__ import annotations

import faulthandler
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ...core.values import Estimate, Orders
from ...params.scenario import MobileScenario, PaperScenario, Scenario
from ...ros import graph, messages
from . import wire
from .fill import fill, message_class
from .parameters import Parameters

# Kept for late joiners, so that the order in which nodes start loses nothing.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# The paper's samples must all reach the estimator, even after it has been slow for some seconds.
BLOCKS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LONGEST_EXIT = 8  # seconds for leaving ROS, which takes under one unless it hangs; launch kills after ten


class StageNode(Node):
    """A node with its scenario read and checked."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.parameters = Parameters(self)
        self.exit_code: int | None = None
        """Set it to end the node."""
        self.on_exit: list[Callable[[], object]] = []
        self._diagnose: Callable[[messages.Fields], None] | None = None
        self._reported, self._reported_at = self._logged, self._logged_at = "", 0.0
        if isinstance(self.scenario, MobileScenario) and not self.parameters.is_in_charge:
            self.receive(graph.ORDERS, Orders, lambda orders: self.parameters.adopt(json.loads(orders.parameters)))

    @property
    def scenario(self) -> Scenario:
        return self.parameters.scenario

    @property
    def mobile(self) -> MobileScenario:
        if isinstance(self.scenario, PaperScenario):
            raise InputError("this node is for a mobile base: give it a parameter file with `plant: mobile`")
        return self.scenario

    def topic(self, role: str) -> str:
        """The name for one of the graph's topics. It is left unresolved, since rclpy would remap it again."""
        remapped = self.resolve_topic_name(role) != self.resolve_topic_name(role, only_expand=True)
        return role if remapped or isinstance(self.scenario, PaperScenario) else self.scenario.ros.topic(role)

    def now(self) -> float:
        return round(self.get_clock().now().nanoseconds * 1e-9, 9)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the steady clock: it runs on when simulated time stands still."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def publisher(
        self, topic: str, qos: Any = 10, prefix: str = "", kind: str = ""
    ) -> Callable[[messages.Fields], None]:
        """A function that publishes on one of the graph's standard topics: by default ours, in its usual type."""
        message = message_class(kind or graph.TOPIC_TYPES[topic])
        publisher = self.create_publisher(message, prefix + self.topic(topic), qos)
        return lambda fields: publisher.publish(fill(message(), fields))

    def sender(self, topic: str, qos: QoSProfile = LATCHED) -> Callable[[Any], None]:
        """A function that publishes stage values."""
        publisher = self.create_publisher(JointState, topic, qos)
        return lambda value: publisher.publish(wire.encode(value))

    def receive(
        self, topic: str, kind: type[wire.Value], callback: Callable[[wire.Value], None], qos: QoSProfile = LATCHED
    ) -> None:
        self.create_subscription(JointState, topic, lambda message: callback(wire.decode(kind, message)), qos)

    def receive_estimates(self, stage: str, callback: Callable[[Estimate], None]) -> None:
        """A mobile stage's estimates, each with the newest belief. The estimator sends a belief only once."""
        belief = None

        def complete(estimate: Estimate) -> None:
            nonlocal belief
            belief = belief if estimate.same_belief else estimate.belief
            callback(replace(estimate, belief=belief))

        self.receive(graph.STAGE_TOPICS[stage], Estimate, complete)

    def report(self, t: float, state: str, reason: str, error: bool = False) -> None:
        """Publish a diagnostic once a second and on every change, which is logged too."""
        text = f"{state}: {reason}" if reason else state
        wall = time.monotonic()
        if text != self._logged and wall - self._logged_at > 0.5:
            self._logged, self._logged_at = text, wall
            self.get_logger().info(text)
        if text == self._reported and wall - self._reported_at < 1:
            return
        self._reported, self._reported_at = text, wall
        level = DiagnosticStatus.ERROR if error else DiagnosticStatus.WARN if reason else DiagnosticStatus.OK
        name, values = self.get_fully_qualified_name(), [{"key": "state", "value": state}]
        status = {"level": level, "name": name, "hardware_id": "sanes_ros", "message": text, "values": values}
        self._diagnose = self._diagnose or self.publisher("/diagnostics")
        self._diagnose({"header": messages.header(t), "status": [status]})


def _limit_the_exit() -> None:
    """Ctrl-C is ignored by now. Should the exit hang, an alarm prints where and ends the process."""
    faulthandler.register(signal.SIGALRM, chain=True)
    signal.alarm(_LONGEST_EXIT)


def run(name: str, connect: Callable[[StageNode], object]) -> int:
    """Spin the node that `connect` wires up, until it is done or a signal comes. Returns the exit code."""
    stop_signals: list[int] = []
    # Our own handlers: rclpy's would close the context before a last zero command could leave.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda caught, _: stop_signals.append(caught))
    threadpool_limits(1)
    os.environ.update(graph.discovery_environment())
    node = None
    try:
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS refused the arguments or the parameter file: {error}") from None
        node = StageNode(name)
        connect(node)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        node.on_exit.append(executor.shutdown)
        while not stop_signals and node.exit_code is None:
            executor.spin_once(timeout_sec=0.1)
        return node.exit_code or 0
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        for number in _STOP_SIGNALS:  # Ctrl-C comes twice under launch, and must not cut the exit short
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            for callback in node.on_exit:
                callback()
            _limit_the_exit()
            node.destroy_node()
        rclpy.try_shutdown()
