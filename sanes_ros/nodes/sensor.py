"""The synthetic sensor node: it reads the true field and the distance to the obstacle, and publishes them late."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.values import Drive, Inputs
from ..params.scenario import PaperScenario
from ..ros import graph, messages
from ..sim.pace import Pace
from ..sim.point_run import PointRecord
from ..sim.sensors import Anemometer, LateSensor
from ..sim.world import world_for
from .common.fill import message_class
from .common.recording import recording
from .common.runtime import StageNode, run
from .common.subscriptions import ANY_PUBLISHER


def _read_point(node: StageNode, scenario: PaperScenario) -> None:
    """The clock advances only here, once a block has gone round the ring."""
    record, pace = recording(node, partial(PointRecord, scenario)), Pace(scenario.sim.speed)
    send, tick = node.sender(graph.READINGS), node.publisher("/clock")

    def answer(inputs: Inputs) -> None:
        pace.wait_until(inputs.time)
        tick({"clock": messages.time(inputs.time)})
        readings = record.add(inputs)
        if record.over:
            node.exit_code = 0
        else:
            send(readings)

    node.receive(graph.STAGE_TOPICS["dither"], Inputs, answer)
    node.receive(graph.STAGE_TOPICS["qp_filter"], Drive, record.hear)


class _TruePoseSensor:
    """For another simulator, such as Gazebo, that publishes the robot's true pose."""

    def __init__(self, node: StageNode) -> None:
        self._scenario = scenario = node.mobile
        if scenario.sim.hazard != "none":
            raise InputError("this sensor simulates no hazard: use mobile.launch.py, or publish on hazard yourself")
        self._world = world_for(scenario.sim, scenario.controller)
        self._random = np.random.default_rng(scenario.sim.seed)
        self._field = node.publisher("field")
        self._distance = node.publisher("distance") if scenario.sim.ranging == "distance" else None
        self._wind = node.publisher("wind") if scenario.sim.wind else None
        self._latest = math.inf
        node.create_subscription(message_class(graph.TOPIC_TYPES["true_pose"]), "true_pose", self._read, ANY_PUBLISHER)

    def _read(self, odometry: Any) -> None:
        t, pose = messages.stamp_of(odometry, 0.0), np.array(messages.read_pose(odometry))
        if t < self._latest:  # the first pose, or the world was reset
            self._sensor = LateSensor(self._world, self._scenario.sim, self._scenario.controller, self._random)
            self._anemometer = Anemometer(self._world, self._scenario.controller, self._scenario.sim.seed)
        self._latest = t
        if self._sensor.sample(t, pose, float(self._world.layout.distance(pose[None, :2])[0])) and self._wind:
            self._wind(messages.wind(t, *self._anemometer.read(t, pose)))
        for stamp, reading, metres in self._sensor.arrivals(t):
            if reading is not None:
                self._field(messages.illuminance(stamp, reading))
            if self._distance is not None:
                self._distance(messages.distance(stamp, metres))


def connect(node: StageNode) -> None:
    if isinstance(node.scenario, PaperScenario):
        _read_point(node, node.scenario)
    else:
        _TruePoseSensor(node)


def main() -> int:
    return run("sensor", connect)


if __name__ == "__main__":
    raise SystemExit(main())
