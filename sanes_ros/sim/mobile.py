"""The closed loop for a mobile base: what the robot senses, and what truly happens."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.geometry import directions, wrap
from ..core.mission.mission import OUT_OF_TIME
from ..core.model import Array
from ..core.navigation.given_map import GivenMap
from ..core.sensing.scan import Scan
from ..core.settings import MobileSettings
from ..core.values import Command, State
from ..params.sim_settings import SimSettings
from .lidar import BEAMS, Lidar
from .localiser import Localiser, floor_plan
from .obstacles import Circles, Shape
from .robot import SimulatedBase
from .sensors import LateSensor
from .world import build_world


class Controller(Protocol):
    """What the simulator drives: the methods of `Seeker`."""

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None: ...
    def observe_field(self, t: float, value: float) -> None: ...
    def observe_scan(self, t: float, angle_min: float, angle_increment: float, ranges: Any, *limits: Any) -> None: ...
    def observe_distance(self, t: float, metres: float) -> None: ...
    def command(self, t: float) -> Command: ...


@dataclass(frozen=True)
class Sensed:
    """All that reaches the robot in one control period. Readings and distances are pairs of stamp and value."""

    time: float
    pose: tuple[float, float, float]
    scan: Scan | None
    readings: list[tuple[float, float]]
    distances: list[tuple[float, float]]
    map_pose: tuple[float, float, float] | None = None
    map: GivenMap | None = None

    def tell(self, controller: Controller) -> None:
        controller.observe_pose(self.time, *self.pose)
        # Both are optional, so a user's own controller may lack them.
        if self.map_pose is not None and hasattr(controller, "observe_map_pose"):
            controller.observe_map_pose(self.time, *self.map_pose)
        if self.map is not None and hasattr(controller, "observe_map"):
            controller.observe_map(self.map.cells, self.map.resolution, self.map.origin)
        if (scan := self.scan) is not None:
            controller.observe_scan(
                scan.time, scan.angle_min, scan.angle_increment, scan.ranges, scan.range_min, scan.range_max
            )
        for stamp, value in self.readings:
            controller.observe_field(stamp, value)
        for stamp, metres in self.distances:
            controller.observe_distance(stamp, metres)


class MobileSimulation:
    """Call `sense`, then `step` with the command, until `over`."""

    COLUMNS = (
        "t",
        "x",
        "y",
        "yaw",
        "clearance",
        "reading",
        "linear",
        "angular",
        "source_x",
        "source_y",
        "uncertainty",
        "error",
        "state",
    )

    def __init__(self, settings: SimSettings, robot: MobileSettings) -> None:
        self._settings, self._robot = settings, robot
        self.world = build_world(settings, robot.keep_out)
        self._random = random = np.random.default_rng([settings.seed, 1])
        self.base = SimulatedBase(self.world.start, settings, robot, random)
        self._sensor = LateSensor(self.world, settings, robot, random)
        self._lidar = Lidar(settings, robot)
        self._localiser = Localiser(np.random.default_rng([settings.seed, 2]))
        along = random.uniform(0.3, 0.9, (settings.walkers, 1))
        self._beats = self.world.start[:2] + along * (self.world.source - self.world.start[:2])
        self._paces = random.uniform(0, math.tau, (2, settings.walkers))
        self._steps, self._reading, self._done_at = 0, math.nan, math.inf
        self.clearance = self._measure_clearance()
        """The true gap between the robot's rim and the nearest obstacle."""

    @property
    def time(self) -> float:
        return round(self._steps * self._robot.control_period, 9)

    @property
    def over(self) -> bool:
        """After a contact, at the time limit, or once the robot has had a second to stop where it is done."""
        return self.clearance <= 0 or self.time >= min(self._settings.duration, self._done_at + 1)

    def _shapes(self) -> list[Shape]:
        if not self._settings.walkers:
            return self.world.layout.shapes
        bearings, phases = self._paces
        centres = self._beats + directions(bearings) * np.sin(0.3 * self.time + phases)[:, None]
        return [*self.world.layout.shapes, Circles(np.column_stack((centres, np.full(len(centres), 0.2))))]

    def _measure_clearance(self) -> float:
        place: Array = self.base.pose[None, :2]
        return min(float(shape.distance(place)[0]) for shape in self._shapes()) - self._robot.radius

    def sense(self) -> Sensed:
        t, pose, scans = self.time, self.base.pose, self._settings.ranging == "scan"
        scan = None
        self._lidar.follow(t, pose)
        if self._sensor.sample(t, pose, self.clearance + self._robot.radius) and scans:
            noise = self._settings.range_noise * self._random.standard_normal(BEAMS)
            scan = self._lidar.scan(t, self._shapes(), noise)
        arrived = self._sensor.arrivals(t)
        readings = [(stamp, value) for stamp, value, _ in arrived if value is not None]
        self._reading = readings[-1][1] if readings else self._reading
        x, y, yaw = self.base.odometry.tolist()
        distances = [] if scans else [(stamp, metres) for stamp, _, metres in arrived]
        map_pose = self._localiser.pose(t, pose) if self._settings.map_pose else None
        plan = floor_plan(self.world.layout) if self._settings.give_map and not self._steps else None
        return Sensed(t, (x, y, wrap(yaw)), scan, readings, distances, map_pose, plan)

    def step(self, command: Command) -> tuple[Any, ...]:
        """Apply `command` for one period. Returns the row of `COLUMNS` for the moment when it was given."""
        t, pose = self.time, self.base.pose.tolist()
        error = math.dist(pose[:2], self._sensor.source_at(t))
        source = command.source or (math.nan, math.nan)
        done = command.state in (State.FOUND, State.UNREACHABLE) and not self._robot.track
        done |= command.reason == OUT_OF_TIME
        self._done_at = min(self._done_at, t) if done else math.inf
        self.base.step(command)
        self._steps += 1
        clearance, self.clearance = self.clearance, self._measure_clearance()
        motion = (command.linear, command.angular, *source, command.uncertainty)
        return (t, *pose, min(clearance, self.clearance), self._reading, *motion, error, str(command.state))
