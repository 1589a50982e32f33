"""What a user would pick instead. All get the same sensors, the told delay, and the same steering and limits."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.geometry import directions, lengths, wrap
from ..core.model import Array
from ..core.paper.settings import PaperSettings
from ..core.safety.base import Base
from ..core.sensing.buffer import SensorBuffer
from ..core.sensing.scan import Scan
from ..core.settings import MobileSettings
from ..core.values import Command, Drive
from ..sanes import Sanes

Tuning = dict[str, Any]


class Rival:
    """A controller that only says which way to go. Subclasses write `velocity`."""

    declares_found = False
    """The benchmark therefore counts it a success as soon as it passes near the source."""

    def __init__(self, settings: MobileSettings, tuning: Tuning | None = None) -> None:
        self.settings, self.tuning = settings, tuning or {}
        self.buffer = SensorBuffer(replace(settings, use_guard=False, cross_check=False))
        self.delay = 0.0 if isinstance(settings.delay, str) else settings.delay
        self._base = Base(self.buffer)
        self._readings: deque[tuple[float, float]] = deque(maxlen=400)

    def velocity(self, t: float, position: Array) -> Array:
        """The wanted velocity in the odometry frame, in m/s."""
        raise NotImplementedError

    def strength(self, since: float) -> float:
        """The mean of the readings that arrived after `since`, as the logarithm of a power; higher is nearer."""
        recent = [self._readings[-1][1]]
        for t, value in reversed(self._readings):
            if t <= since:
                break
            recent.append(value)
        return float(np.mean(recent[1:] or recent))

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        self.buffer.observe_pose(t, x, y, yaw)

    def observe_field(self, t: float, value: float) -> None:
        level = math.log(max(value, 1e-12)) if self.settings.transform == "log" else value * math.log(10) / 10
        self._readings.append((t, level))

    def observe_scan(self, t: float, angle_min: float, angle_increment: float, ranges: Any, *limits: Any) -> None:
        self.buffer.observe_scan(Scan(t, angle_min, angle_increment, ranges, *limits))

    def observe_distance(self, t: float, metres: float) -> None:
        self.buffer.observe_distance(t, metres)

    def command(self, t: float) -> Command:
        if not self._readings or not self.buffer.views:
            return self._base.stop(t, "waiting for a reading and a scan")
        return self._base.step(t, Drive(t, self.velocity(t, self.buffer.pose[:2])))


class RunAndTumble(Rival):
    """Runs straight while the reading rises; turns at random when it does not, or an obstacle is in the stop zone."""

    SEARCH = {"window": (0.6, 8.0), "turn": (0.8, 2.8), "zone": (0.1, 0.5), "patience": (0.01, 0.3)}

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._random = np.random.default_rng(0)
        self._heading, self._judge_at, self._before = math.nan, 0.0, -math.inf

    def _blocked(self, heading: float) -> bool:
        hits, ahead = self.buffer.views[-1].hits, directions(np.array(heading - self.buffer.pose[2]))
        along, across = hits @ ahead, hits @ (ahead[::-1] * [-1, 1])
        width = self.settings.keep_out
        return bool(((along > 0) & (along < width + self.tuning["zone"]) & (np.abs(across) < width)).any())

    def _tumble(self, t: float, by: float) -> None:
        self._heading += by * self._random.choice((-1, 1)) * self._random.uniform(0.5, 1.5)
        self._judge_at, self._before = t + self.delay + 1 + self.tuning["window"], -math.inf

    def velocity(self, t: float, position: Array) -> Array:
        yaw = float(self.buffer.pose[2])
        if math.isnan(self._heading):
            self._heading = yaw
        if t >= self._judge_at:
            now = self.strength(t - self.tuning["window"])
            before, self._before, self._judge_at = self._before, now, t + self.tuning["window"]
            if now < before - self.tuning["patience"] + 0.02:
                self._tumble(t, self.tuning["turn"])
        for _ in range(20):
            if not self._blocked(self._heading):
                crawl = abs(wrap(self._heading - yaw)) > 0.2 and self._blocked(yaw)
                return (1e-9 if crawl else self.settings.top_speed) * directions(np.array(self._heading))
            self._tumble(t, 0.7)
        return np.zeros(2)


class SlowedPaper(Rival):
    """The paper's demodulating law with a dither that the base can follow. Its barrier is the nearest scan range."""

    SEARCH = {
        "amplitude": (0.12, 0.6),
        "gain": (0.005, 0.3),
        "low_pass": (0.03, 1.0),
        "high_pass": (0.01, 0.3),
        "dither_share": (0.3, 0.8),
        "buffer": (0.05, 0.5),
        "cbf_gain": (0.02, 0.5),
        "ratio": [1.4, 1.5, 2.0],
        "newton": [False, True],
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._law: Sanes | None = None
        self._gaps: deque[float] = deque(maxlen=1 + round(self.delay / settings.control_period))
        self._target: Array = np.zeros(2)

    def _start(self, position: Array) -> Sanes:
        tuning, speed = self.tuning, 0.8 * self.settings.top_speed
        fastest = tuning["dither_share"] * speed / tuning["amplitude"]
        self._target = position
        return Sanes(
            PaperSettings(
                start=tuple(position),
                seek="maximum",
                delay=self.delay,
                sample_period=self.settings.control_period,
                control_period=1.0,
                dither_amplitudes=(tuning["amplitude"],),
                dither_frequencies=(fastest, fastest / tuning["ratio"]),
                rate_limit=(speed,),
                initial_hessian=0.3,
                hessian_floor=0.3,
                cbf_error_margin=0.0,
                use_clf=False,
                use_newton=tuning["newton"],
                **{name: tuning[name] for name in ("gain", "low_pass", "high_pass", "cbf_gain")},
            )
        )

    def velocity(self, t: float, position: Array) -> Array:
        if self._law is None:
            self._law, self._began = self._start(position), t
        nearest = float(lengths(self.buffer.views[-1].hits).min(initial=3.5))
        self._gaps.append(nearest - self.settings.body.radius - self.tuning["buffer"])
        before, self._target = self._target, self._law.step(t - self._began, self.strength(t), self._gaps[0])
        return (self._target - before) / self.settings.control_period + (self._target - position)
