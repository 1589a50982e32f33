"""A quick stand-in for the simulator, to judge the search alone.

The robot follows its routes with a perfect pose, and sees obstacles once a second with no noise. There is no lidar
model, QP filter or guard, so it says nothing of safety.
"""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from ..core.estimator import MobileEstimator
from ..core.geometry import directions, wrap
from ..core.motion.router import Router
from ..core.motion.vehicles import Differential
from ..core.values import ENDINGS, Aim, State, radius_95, sources_in
from ..core.world.buffer import SensorBuffer
from ..core.world.mapper import Mapper
from ..params.scenario import MobileScenario
from ..sim.layout import Layout
from ..sim.localiser import floor_plan
from ..sim.mobile_run import strengths
from ..sim.sensors import Anemometer, LateSensor
from ..sim.world import World, world_for

_STEP = 0.1  # seconds
_SIGHT = 3.5  # metres, as of a TurtleBot3's lidar
_RAYS = directions(np.arange(240) * math.tau / 240)
_STEERING_GAIN = 1.5  # rad/s for each radian of heading error


class _PerfectMapper(Mapper):
    has_scans = True

    def __init__(self, buffer: SensorBuffer, layout: Layout) -> None:
        super().__init__(buffer)
        self._layout = layout

    def update(self, t: float) -> None:
        if t - self._updated_at < 1 - 1e-3:
            return
        self._updated_at, here = t, self._buffer.pose[:2]
        self.frame.update()
        ranges = np.min([shape.cast(here, _RAYS, _SIGHT) for shape in self._layout.shapes], axis=0)
        steps, origin = np.arange(0, _SIGHT, self.map.cell), self.frame.to_memory(here)
        free = (origin + steps[:, None, None] * _RAYS)[steps[:, None] < ranges]
        self.map.edit(origin + _RAYS[ranges < _SIGHT] * ranges[ranges < _SIGHT, None], free[:0], free)


class RouteRun:
    """Call `step` until it is `over`."""

    def __init__(self, scenario: MobileScenario, world: World | None = None) -> None:
        self._sim, s = scenario.sim, scenario.controller
        self.world, self._buffer = world or world_for(scenario.sim, s), SensorBuffer(s)
        self._sensor = LateSensor(self.world, scenario.sim, s, np.random.default_rng([scenario.sim.seed, 1]))
        self._anemometer = Anemometer(self.world, s, scenario.sim.seed) if scenario.sim.wind else None
        self.pose, self._steps, self._driven, self._arrived_at = self.world.start.copy(), 0, 0.0, math.inf
        self._buffer.observe_pose(0.0, *self.pose)
        self.mapper = _PerfectMapper(self._buffer, self.world.layout)
        if scenario.sim.give_map:
            hits, free = map(
                self.mapper.frame.to_memory, floor_plan(self.world.layout).points(0.7 * self.mapper.map.cell)
            )
            self.mapper.map.replace_given(hits, free, np.zeros(2))
        self.router = Router(self._buffer, self.mapper)
        self.estimator = MobileEstimator(self._buffer, self.mapper, self.router)
        self.aim, self._waypoint = Aim(self.pose[:2]), self.pose[:2].copy()

    @property
    def time(self) -> float:
        return round(self._steps * _STEP, 9)

    @property
    def over(self) -> bool:
        return self.aim.stay or self.time >= self._sim.duration

    def step(self) -> None:
        t, buffer, frame, s = self.time, self._buffer, self.mapper.frame, self._buffer.settings
        buffer.observe_pose(t, *self.pose)
        if self._sensor.sample(t, self.pose, 0.0) and self._anemometer:
            buffer.observe_wind(t, *self._anemometer.read(t, self.pose))
        for stamp, reading, _ in self._sensor.arrivals(t):
            if reading is not None:
                buffer.observe_field(stamp, reading)
        if len(buffer.readings):
            self.aim = self.estimator.step(t, True).aim or self.aim
            if not self._steps % 5 and not self.aim.stay:
                self._waypoint = frame.to_odometry(self.router.waypoint(frame.to_memory(self.aim.goal)))
        x, y = (self._waypoint - self.pose[:2]).tolist()
        if (remaining := math.hypot(x, y)) > s.top_speed * _STEP:
            bearing = wrap(math.atan2(y, x) - self.pose[2])
            turn = min(max(_STEERING_GAIN * bearing, -s.max_turn_rate), s.max_turn_rate)
            spare = s.max_wheel_speed - abs(turn) * s.track_width / 2
            speed = max(min(Differential(s).steer(min(s.top_speed, 2 * remaining), bearing)[0], spare), 0.0)
            self.pose += _STEP * np.array([speed * math.cos(self.pose[2]), speed * math.sin(self.pose[2]), turn])
            self._driven += _STEP * speed
        if math.dist(self.pose[:2], self.world.source) < self.world.field.tolerance:
            self._arrived_at = min(self._arrived_at, t)
        self._steps += 1

    def summary(self) -> dict[str, Any]:
        """As far as it has them, the same entries as that of a full run."""
        aim, world = self.aim, self.world
        return {
            "outcome": str(aim.state) if aim.state in (*ENDINGS, State.TRACKING) else "timeout",
            "collided": False,
            "least_clearance": math.nan,
            "time": self.time,
            "arrival_time": self._arrived_at,
            "final_error": math.dist(self.pose[:2], world.source),
            "tolerance": world.field.tolerance,
            "path_length": self._driven,
            "shortest_path": world.shortest_path,
            "source_in_odometry": world.source.tolist(),
            "estimated_source": None if aim.source is None else aim.source.tolist(),
            "uncertainty": math.inf if aim.covariance is None else radius_95(aim.covariance),
            **strengths(world.field, sources_in(aim.sources)),
        }


def run_on_routes(scenario: MobileScenario) -> dict[str, Any]:
    run, began = RouteRun(scenario), time.process_time()
    while not run.over:
        run.step()
    return run.summary() | {"cpu_per_step": (time.process_time() - began) * _STEP / run.time}
