"""A simulated base: late, limited in acceleration, slipping, with odometry that drifts."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.random import Generator

from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import Command
from ..params.sim_settings import SimSettings


def _advance(pose: Array, forward: float, left: float, turn: float) -> Array:
    x, y, yaw = pose.tolist()
    cos, sin = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
    return np.array([x + forward * cos - left * sin, y + forward * sin + left * cos, yaw + turn])


class SimulatedBase:
    """`pose` is the truth and `odometry` what the robot believes; both are x, y, yaw."""

    def __init__(self, start: Array, settings: SimSettings, robot: MobileSettings, random: Generator) -> None:
        self.pose, self.odometry = start, start
        self._settings, self._robot, self._random = settings, robot, random
        self._queue = deque([Command()] * round(settings.latency / robot.control_period))
        self._velocity, self._steering = np.zeros(3), 0.0
        self._scale_errors = 1 + settings.drift * random.standard_normal(2) * [1, 0.3]

    @property
    def fastest_point(self) -> float:
        """A bound on the speed of any point of the robot, in m/s."""
        return float(math.hypot(*self._velocity[:2]) + abs(self._velocity[2]) * self._robot.body.radius)

    def step(self, command: Command) -> None:
        """One control period."""
        robot, settings, dt = self._robot, self._settings, self._robot.control_period
        self._queue.append(command)
        acting = self._queue.popleft()
        wanted = np.array([acting.linear, acting.lateral * (robot.base == "holonomic"), acting.angular])
        wheel = abs(wanted[0]) + abs(wanted[1]) + abs(wanted[2]) * robot.track_width / 2
        wanted *= min(1.0, robot.max_wheel_speed / max(wheel, 1e-12))
        most = dt * np.array([settings.acceleration, settings.acceleration, 1.5 * robot.max_turn_acceleration])
        before, self._velocity = self._velocity, self._velocity + np.clip(wanted - self._velocity, -most, most)
        if robot.min_turn_radius:  # as ros2_control's steering controllers do
            angle = math.atan(robot.axle_distance * acting.angular / acting.linear) if acting.linear else 0.0
            change, swing = np.clip(angle, -robot.full_lock, robot.full_lock) - self._steering, robot.steering_rate * dt
            self._steering += min(max(change, -swing), swing)
            self._velocity[2] = self._velocity[0] * math.tan(self._steering) / robot.axle_distance

        slip, turn_slip, wander = self._random.standard_normal(3).tolist()
        forward, left, turn = ((before + self._velocity) * dt / 2).tolist()
        grip = 1 + settings.slip * slip
        true_turn = turn * (1 + settings.slip * turn_slip)
        self.pose = _advance(self.pose, forward * grip, left * grip, true_turn)
        # The wheels miss the slip along the way; a gyro sees most of the true turn.
        scale, turn_scale = self._scale_errors.tolist()
        wandered = settings.drift * wander * math.sqrt(math.hypot(forward, left))
        self.odometry = _advance(self.odometry, forward * scale, left * scale, true_turn * turn_scale + wandered)
