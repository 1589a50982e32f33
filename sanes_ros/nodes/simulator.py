"""The simulator node: mobile bases and their sensors. Its clock advances when every base node has answered."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import UInt8MultiArray

from ..core.values import Command, Estimate, Squares, Status, sources_in
from ..ros import graph, messages
from ..ros.clouds import CLOUD
from ..ros.commands import read_command
from ..saving.formats import inspection_from
from ..sim.depth import SENSORS
from ..sim.mobile import Sensed
from ..sim.mobile_run import MobileRecord, sensed_messages
from ..sim.pace import Pace
from ..sim.team import TeamRecord
from .common.fill import can_carry_transforms, message_class
from .common.recording import recording
from .common.runtime import LATCHED, StageNode, run

_PATIENCE = 0.5  # seconds after which a tick is sent again: /clock is best effort


class Robot:
    """One simulated robot's topics, whose names begin with `prefix`. It calls `on_answer` when it has a command."""

    def __init__(self, node: StageNode, prefix: str, record: MobileRecord, on_answer: Callable[[], None]) -> None:
        self._node, self._prefix, self._record, self._on_answer = node, prefix, record, on_answer
        scenario, publisher = node.mobile, partial(node.publisher, prefix=prefix)
        self._has_clouds = scenario.sim.ranging in SENSORS
        ranging = "distance" if scenario.sim.ranging == "distance" else "scan"
        optional = {"hazard": scenario.controller.has_hazard, "wind": scenario.sim.wind, "fix": scenario.sim.fix}
        topics = ["odom", "field", *(topic for topic, is_there in optional.items() if is_there)]
        self._publish = {topic: publisher(topic) for topic in topics}
        self._publish[ranging] = publisher(ranging, kind=CLOUD * self._has_clouds)
        used = set(self._publish) - set(scenario.controller.unused_inputs)
        self._listeners = {topic: 1 if topic in ("field", "wind") else 3 for topic in used}
        self._listeners |= dict.fromkeys(graph.STAGE_TOPICS.values(), 1) | {graph.STAGE_TOPICS["estimator"]: 3}
        if can_carry_transforms():
            self._publish |= {"tf": publisher("tf", 100), "map": publisher("map", LATCHED)}
            (x, y, yaw), flipped = scenario.controller.scan_mount, scenario.controller.scan_upside_down
            mount = messages.transform(0.0, messages.BASE_FRAME, messages.SCAN_FRAME, x, y, yaw, flipped)
            publisher("tf_static", LATCHED)(mount)
        elif scenario.sim.map_pose:
            node.get_logger().warning("tf2_msgs is not installed, so the robot gets no map pose: source ROS 2 for it")
        self._status = Command()
        self._sensed: Sensed | None = None
        self.answer: Command | None = None
        self.belief: Squares | None = None
        node.receive(prefix + graph.STAGE_TOPICS["estimator"], Estimate, self._on_estimate)
        node.create_subscription(UInt8MultiArray, prefix + graph.INSPECTION, self._on_inspection, LATCHED)
        node.receive(prefix + graph.STATUS, Status, self._on_status)
        node.create_subscription(message_class(graph.TOPIC_TYPES["cmd_vel"]), f"{prefix}cmd_vel", self._on_command, 10)

    @property
    def is_heard(self) -> bool:
        """Whether all its nodes have subscribed."""
        node = self._node
        return all(
            node.count_subscribers(node.resolve_topic_name(self._prefix + node.topic(topic))) >= count
            for topic, count in self._listeners.items()
        )

    def tell(self, sensed: Sensed) -> None:
        self._sensed, self.answer = sensed, None
        pose = messages.transform(sensed.time, messages.ODOM_FRAME, messages.BASE_FRAME, *sensed.pose)
        for topic, fields in (*sensed_messages(sensed), ("tf", pose)):
            if topic == "scan" and not self._has_clouds:
                fields["header"]["frame_id"] = messages.SCAN_FRAME
            if topic in self._publish:
                self._publish[topic](fields)

    def _on_estimate(self, estimate: Estimate) -> None:
        self.belief = self.belief if estimate.same_belief else estimate.belief

    def _on_inspection(self, message: Any) -> None:
        self._record.note(inspection_from(message.data, graph.INSPECTION))

    def _on_status(self, status: Status) -> None:
        source = None if status.source is None else (status.source[0], status.source[1])
        estimate: Any = {"source": source, "uncertainty": status.uncertainty, "sources": sources_in(status.sources)}
        self._status = Command(state=status.state, reason=status.reason, **estimate)
        if not status.holds_cmd_vel:
            self._take(status.time, Command())

    def _on_command(self, message: Any) -> None:
        yaw = self._sensed.pose[2] if self._sensed else 0.0
        self._take(messages.stamp_of(message, 0.0), read_command(message, self._node.mobile, yaw))

    def _take(self, answered_at: float, motion: Command) -> None:
        if self._sensed is not None and answered_at >= self._sensed.time - 1e-6:
            self.answer = replace(self._status, linear=motion.linear, lateral=motion.lateral, angular=motion.angular)
            self._on_answer()


class Simulator:
    def __init__(self, node: StageNode) -> None:
        self._node, sim = node, node.mobile.sim
        self._team, self._pace = recording(node, partial(TeamRecord, node.mobile)), Pace(sim.speed)
        named = zip(graph.robot_prefixes(sim.robots), self._team.records, strict=True)
        self._robots = [Robot(node, prefix, record, self._step) for prefix, record in named]
        self._clock = node.publisher("/clock")
        self._ticked_at: float | None = None
        node.every(0.1, self._nudge)

    def _nudge(self) -> None:
        if self._ticked_at is None:
            if all(robot.is_heard for robot in self._robots):
                self._sense()
        elif time.monotonic() - self._ticked_at > _PATIENCE:
            self._clock({"clock": messages.time(self._sensed[0].time)})

    def _sense(self) -> None:
        self._sensed = self._team.sense()
        self._pace.wait_until(self._sensed[0].time)
        for number in self._team.living:
            self._robots[number].tell(self._sensed[number])
        self._clock({"clock": messages.time(self._sensed[0].time)})
        self._ticked_at = time.monotonic()

    def _step(self) -> None:
        if self._node.exit_code is not None or any(self._robots[each].answer is None for each in self._team.living):
            return
        self._team.step(self._sensed, [robot.answer or Command() for robot in self._robots], self._robots[0].belief)
        if self._team.over:
            self._node.exit_code = 0
        else:
            self._sense()


def main() -> int:
    return run("simulator", Simulator)


if __name__ == "__main__":
    raise SystemExit(main())
