"""The simulator node: a mobile base and its sensors. Its clock advances when the base node has answered."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import UInt8MultiArray

from ..core.values import Command, Status, sources_in
from ..ros import graph, messages
from ..saving.formats import inspection_from
from ..sim.mobile_run import MobileRecord, sensed_messages
from ..sim.pace import Pace
from .common.fill import can_carry_transforms, message_class
from .common.recording import recording
from .common.runtime import LATCHED, StageNode, run

_PATIENCE = 0.5  # seconds after which a tick is sent again: /clock is best effort


class Simulator:
    def __init__(self, node: StageNode) -> None:
        self._node, scenario = node, node.mobile
        self._record, self._pace = recording(node, partial(MobileRecord, scenario)), Pace(scenario.sim.speed)
        self._ranging = scenario.sim.ranging
        self._publish = {topic: node.publisher(topic) for topic in ("odom", self._ranging, "field", "/clock")}
        self._publish |= {"hazard": node.publisher("hazard")} if scenario.controller.has_hazard else {}
        self._publish |= {"wind": node.publisher("wind")} if scenario.sim.wind else {}
        self._publish |= {"fix": node.publisher("fix")} if scenario.sim.fix else {}
        if can_carry_transforms():
            self._publish |= {"tf": node.publisher("tf", 100), "map": node.publisher("map", LATCHED)}
            (x, y, yaw), flipped = scenario.controller.scan_mount, scenario.controller.scan_upside_down
            mount = messages.transform(0.0, messages.BASE_FRAME, messages.SCAN_FRAME, x, y, yaw, flipped)
            node.publisher("tf_static", LATCHED)(mount)
        elif scenario.sim.map_pose:
            node.get_logger().warning("tf2_msgs is not installed, so the robot gets no map pose: source ROS 2 for it")
        self._status, self._belief = Command(), None
        node.receive_estimates("estimator", lambda estimate: setattr(self, "_belief", estimate.belief))
        node.create_subscription(UInt8MultiArray, graph.INSPECTION, self._on_inspection, LATCHED)
        self._ticked_at: float | None = None
        node.receive(graph.STATUS, Status, self._on_status)
        node.create_subscription(message_class(graph.TOPIC_TYPES["cmd_vel"]), "cmd_vel", self._on_command, 10)
        node.every(0.1, self._nudge)

    def _nudge(self) -> None:
        node, sim = self._node, self._record.simulation
        if self._ticked_at is None:
            listeners = {"odom": 3, "field": 1, self._ranging: 3, **dict.fromkeys(graph.STAGE_TOPICS.values(), 1)}
            listeners[graph.STAGE_TOPICS["estimator"]] = 3  # this node and the markers listen too
            used = set(self._publish) - set(node.mobile.controller.unused_inputs)
            used -= set() if node.mobile.sim.wind else {"wind"}
            listeners |= {topic: count for topic, count in (("hazard", 3), ("fix", 3), ("wind", 1)) if topic in used}
            if all(
                node.count_subscribers(node.resolve_topic_name(node.topic(topic))) >= n
                for topic, n in listeners.items()
            ):
                self._sense()
        elif time.monotonic() - self._ticked_at > _PATIENCE:
            self._publish["/clock"]({"clock": messages.time(sim.time)})

    def _sense(self) -> None:
        self._sensed = self._record.simulation.sense()
        self._pace.wait_until(self._sensed.time)
        pose = messages.transform(self._sensed.time, messages.ODOM_FRAME, messages.BASE_FRAME, *self._sensed.pose)
        for topic, fields in (*sensed_messages(self._sensed), ("tf", pose)):
            if topic == "scan":
                fields["header"]["frame_id"] = messages.SCAN_FRAME
            if topic in self._publish:
                self._publish[topic](fields)
        self._publish["/clock"]({"clock": messages.time(self._sensed.time)})
        self._ticked_at = time.monotonic()

    def _on_inspection(self, message: Any) -> None:
        self._record.note(inspection_from(message.data, graph.INSPECTION))

    def _on_status(self, status: Status) -> None:
        source = None if status.source is None else (status.source[0], status.source[1])
        estimate: Any = {"source": source, "uncertainty": status.uncertainty, "sources": sources_in(status.sources)}
        self._status = Command(state=status.state, reason=status.reason, **estimate)
        if not status.holds_cmd_vel:
            self._step(status.time, Command())

    def _on_command(self, message: Any) -> None:
        self._step(messages.stamp_of(message, 0.0), messages.read_twist(message))

    def _step(self, answered_at: float, motion: Command) -> None:
        if self._ticked_at is None or answered_at < self._sensed.time - 1e-6 or self._node.exit_code is not None:
            return
        command = replace(self._status, linear=motion.linear, lateral=motion.lateral, angular=motion.angular)
        self._record.step(self._sensed, command, self._belief)
        if self._record.simulation.over:
            self._node.exit_code = 0
        else:
            self._sense()


def main() -> int:
    return run("simulator", Simulator)


if __name__ == "__main__":
    raise SystemExit(main())
