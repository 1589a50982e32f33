"""The closed loop for a mobile base: what the robot senses, and what truly happens."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from ..core.errors import InputError
from ..core.footprint import corners_of, outline_of
from ..core.geometry import distances, mounted_at, to_base, transform_points, wrap
from ..core.inputs.given_map import GivenMap
from ..core.inputs.scan import Scan
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import TIMED_OUT, Command, ending_of
from ..params.sim_settings import SimSettings
from .depth import SENSORS, cloud_of
from .furniture import furnish
from .hazards import HazardSensor, true_hazard
from .layout import Layout
from .lidar import BEAMS, Lidar
from .localiser import Localiser, floor_plan
from .obstacles import Circles, Shape
from .people import RADIUS, People
from .robot import SimulatedBase
from .sensors import Anemometer, LateSensor, true_delay
from .site import Receiver
from .world import World, world_for

_OUTLINE_SPACING = 0.01  # metres between the points at which a footprint's clearance is measured
_FAR = 0.5  # metres of clearance beyond which every tenth of those points will do
_USUAL_HEIGHT, _SPARE = 0.5, 0.1  # metres: of a robot that states none; and beside it, on a way between furniture
AT_REST = 0.005
"""m/s: no point of a robot that is at rest moves faster."""


class Controller(Protocol):
    """What the simulator drives: the methods of `Seeker`."""

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None: ...
    def observe_field(self, t: float, value: float) -> None: ...
    def observe_scan(self, t: float, angle_min: float, angle_increment: float, ranges: Any, *limits: Any) -> None: ...
    def observe_distance(self, t: float, metres: float) -> None: ...
    def command(self, t: float) -> Command: ...


@cache
def _takes_beam_times(kind: Any) -> bool:
    return "time_increment" in inspect.signature(kind.observe_scan).parameters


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
    hazards: Sequence[tuple[float, float]] = ()
    wind: tuple[float, float] | None = None
    fix: tuple[float, float, float] | None = None
    cloud: Array | None = None

    def tell(self, controller: Controller) -> None:
        controller.observe_pose(self.time, *self.pose)
        # These are optional, so a user's own controller may lack them.
        if self.fix is not None and hasattr(controller, "observe_fix"):
            controller.observe_fix(self.time, *self.fix)
        if self.map_pose is not None and hasattr(controller, "observe_map_pose"):
            controller.observe_map_pose(self.time, *self.map_pose)
        if self.map is not None and hasattr(controller, "observe_map"):
            controller.observe_map(self.map.cells, self.map.resolution, self.map.origin)
        if (scan := self.scan) is not None:
            rest = (scan.range_min, scan.range_max, *[scan.time_increment] * _takes_beam_times(type(controller)))
            controller.observe_scan(scan.time, scan.angle_min, scan.angle_increment, scan.ranges, *rest)
        if self.cloud is not None and hasattr(controller, "observe_cloud"):
            controller.observe_cloud(self.time, self.cloud)
        for stamp, value in self.readings:
            controller.observe_field(stamp, value)
        for stamp, metres in self.distances:
            controller.observe_distance(stamp, metres)
        if hasattr(controller, "observe_hazard"):
            for stamp, value in self.hazards:
                controller.observe_hazard(stamp, value)
        if self.wind is not None and hasattr(controller, "observe_wind"):
            controller.observe_wind(self.time, *self.wind)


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

    def __init__(
        self,
        settings: SimSettings,
        robot: MobileSettings,
        first: MobileSimulation | None = None,
        number: int = 0,
        start: Array | None = None,
    ) -> None:
        """A further robot of a team has a `number` and a `start`, in the world of the `first`."""
        self._settings, self._robot = settings, robot
        self.world: World = first.world if first else world_for(settings, robot)
        self._furniture, self.solid = None, self.world.layout
        """All that the robot must not touch. Furniture is no part of the world's layout, since it casts no shadow."""
        if settings.furniture:
            ends, height = np.array([self.world.start[:2], self.world.source]), robot.height or _USUAL_HEIGHT
            self._furniture = furnish(settings.seed, self.solid, ends, robot.keep_out + _SPARE, height)
            self.solid = Layout([*self.solid.shapes, *self._furniture.in_the_way_of(height)], self.solid.bounds)
        self.teammates: Array = np.zeros((0, 3))
        """x, y and radius of each other robot."""
        self._random = random = np.random.default_rng([settings.seed, 1, number])
        self.base = SimulatedBase(self.world.start if start is None else start, settings, robot, random)
        gain = settings.gain_spread ** random.uniform(-1, 1) if number else 1.0
        self._sensor = LateSensor(self.world, settings, robot, random, gain)
        if (settings.hazard != "none") != robot.has_hazard:
            raise InputError("in a simulation, sim.hazard and hazard_limit go together: set both, or neither")
        self._hazard, self._hazard_sensor = true_hazard(settings, self.world), None
        if self._hazard is not None and settings.hazard != "field":
            delay = true_delay(settings, robot) if isinstance(robot.hazard_delay, str) else robot.hazard_delay
            self._hazard_sensor = HazardSensor(self._hazard, robot, delay, settings.seed)
        self._anemometer = Anemometer(self.world, robot, settings.seed) if settings.wind else None
        self._lidar = Lidar(settings, robot)
        self._localiser = Localiser(np.random.default_rng([settings.seed, 2, number]))
        self.receiver = Receiver(settings) if settings.fix else None
        self._people: People = first._people if first else People(settings, self.world, random)
        self._outline = outline_of(corners_of(robot.body.support), _OUTLINE_SPACING)
        self.touches = {"moving": 0, "at_rest": 0, "from_nowhere": 0}
        """How often someone walked into the robot, by what it was doing as the touch began. The run goes on.

        `from_nowhere` are those of the `moving` by someone whom the recording did not hold a second before.
        """
        self._touching: set[int] = set()
        self._steps, self._reading, self._done_at = 0, math.nan, math.inf
        self._move_people(False)
        self.clearance = self._measure_clearance()
        """The true gap between the robot's outline and the nearest obstacle that stands."""

    @property
    def time(self) -> float:
        return round(self._steps * self._robot.control_period, 9)

    @property
    def over(self) -> bool:
        """After a contact, at the time limit, or once the robot has had a second to stop where it is done."""
        return self.clearance <= 0 or self.time >= min(self._settings.duration, self._done_at + 1)

    def _move_people(self, robot_moves: bool) -> None:
        self._shapes: list[Shape] = self.world.layout.shapes
        if self._people.any:
            names, places = self._people.at(self.time)
            self._shapes = [*self._shapes, Circles(np.column_stack((places, np.full(len(places), RADIUS))))]
            points, body = to_base(places, self.base.pose), self._robot.body
            gaps = np.where(body.gaps(points) < 0, 0.0, distances(points, self._outline).min(axis=1))
            touching = {name for name, gap in zip(names, gaps, strict=True) if gap <= RADIUS}
            self.touches["moving" if robot_moves else "at_rest"] += len(touching - self._touching)
            if robot_moves and touching - self._touching:
                self.touches["from_nowhere"] += len(touching - self._touching - set(self._people.at(self.time - 1)[0]))
            self._touching = touching

    def _teammates(self) -> list[Shape]:
        return [Circles(self.teammates)] if len(self.teammates) else []

    def _measure_clearance(self) -> float:
        pose, body, shapes = self.base.pose, self._robot.body, [*self.solid.shapes, *self._teammates()]
        movers = self._shapes[len(self.world.layout.shapes) :]
        gaps = [float(shape.distance(pose[None, :2])[0]) for shape in (*shapes, *movers)]
        self._nearest, gap = min(gaps), min(gaps[: len(shapes)]) - body.radius
        if body.is_round or gap + body.radius < body.support.min():
            return gap
        outline: Array = transform_points(self._outline[:: 10 if gap > _FAR else 1], pose)
        return min(float(shape.distance(outline).min()) for shape in shapes)

    def sense(self) -> Sensed:
        t, pose, ranging = self.time, self.base.pose, self._settings.ranging
        scan = cloud = None
        self._lidar.follow(t, pose)
        sampled = self._sensor.sample(t, pose, self._nearest)
        if sampled and self._hazard_sensor is not None:
            self._hazard_sensor.sample(t, pose)
        if sampled and ranging == "scan":
            noise = self._settings.range_noise * self._random.standard_normal(BEAMS)
            scan = self._lidar.scan(t, self._shapes + self._teammates(), noise)
        if sampled and ranging in SENSORS:
            scene = self._shapes + self._teammates(), self._furniture
            cloud = cloud_of(ranging, self._robot.cloud_mount, pose, *scene, self._settings.range_noise, self._random)
        arrived = self._sensor.arrivals(t)
        readings = [(stamp, value) for stamp, value, _ in arrived if value is not None]
        self._reading = readings[-1][1] if readings else self._reading
        x, y, yaw = self.base.odometry.tolist()
        distances = [(stamp, metres) for stamp, _, metres in arrived if ranging == "distance"]
        map_pose = self._localiser.pose(t, pose) if self._settings.map_pose else None
        plan = floor_plan(self.world.layout) if self._settings.give_map and not self._steps else None
        hazards = self._hazard_sensor.arrivals(t) if self._hazard_sensor else readings if self._hazard else []
        wind = self._anemometer.read(t, pose) if sampled and self._anemometer else None
        fix = self.receiver.fix(t, pose[:2]) if self.receiver else None
        return Sensed(t, (x, y, wrap(yaw)), scan, readings, distances, map_pose, plan, hazards, wind, fix, cloud)

    @property
    def hazard(self) -> float:
        """Its true value at its sensor; NaN if there is none."""
        if self._hazard is None:
            return math.nan
        return float(self._hazard.value(mounted_at(self.base.pose[None], self._robot.hazard_place))[0])

    def step(self, command: Command) -> tuple[Any, ...]:
        """Apply `command` for one period. Returns the row of `COLUMNS` for the moment when it was given."""
        t, pose = self.time, self.base.pose.tolist()
        error = math.dist(pose[:2], self._sensor.source_at(t))
        source = command.source or (math.nan, math.nan)
        done = ending_of(command) == TIMED_OUT if self._robot.track else bool(ending_of(command))
        self._done_at = min(self._done_at, t) if done else math.inf
        speed = self.base.fastest_point
        self.base.step(command)
        self._steps += 1
        self._move_people(max(speed, self.base.fastest_point) > AT_REST)
        clearance, self.clearance = self.clearance, self._measure_clearance()
        motion = (command.linear, command.angular, *source, command.uncertainty)
        return (t, *pose, min(clearance, self.clearance), self._reading, *motion, error, str(command.state))
