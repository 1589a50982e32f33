"""A `Seeker` that is killed in mid-search, and loaded again under a new clock and a new odometry origin."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.seeker import Seeker
from ..core.geometry import compose, inverse, transform_points
from ..core.settings import MobileSettings
from ..core.values import Command

_PERIOD, _DOWN_FOR = 5.0, 12.0  # seconds between two checkpoints, as on a robot; and until it is up again


class Interrupted:
    """The simulator drives it as it does any controller, in its own clock and frame."""

    def __init__(self, settings: MobileSettings, path: Path, killed_at: float) -> None:
        self.seeker, self._path, self._killed_at = Seeker(settings), path, killed_at
        self._saved_at, self._zero, self._origin = -math.inf, 0.0, np.zeros(3)
        self._map: tuple[Any, ...] = ()

    def __getattr__(self, name: str) -> Any:
        """Every other input has only its time changed."""
        if not name.startswith("observe_"):
            raise AttributeError(name)
        return lambda t, *rest: getattr(self.seeker, name)(t - self._zero, *rest)

    def observe_scan(self, t: float, *rest: Any) -> None:
        self.seeker.observe_scan(t - self._zero, *rest)

    def observe_map(self, *given: Any) -> None:
        self._map = given
        self.seeker.observe_map(*given)

    def observe_pose(self, t: float, *pose: float) -> None:
        if t > self._killed_at + _DOWN_FOR and not self._zero:
            self.seeker, self._zero, self._origin = Seeker.load(self._path), t, np.array(pose)
            if self._map:
                self.seeker.observe_map(*self._map)
        self.seeker.observe_pose(t - self._zero, *compose(inverse(self._origin), np.array(pose)))

    def command(self, t: float) -> Command:
        if t > self._killed_at and not self._zero:
            return Command()
        command = self.seeker.command(t - self._zero)
        if t - self._saved_at >= _PERIOD and not self._zero:
            self._saved_at = t
            self.seeker.save(self._path)

        def moved(place: tuple[float, float]) -> Any:
            return tuple(transform_points(np.array(place), self._origin).tolist())

        sources = tuple(replace(each, place=moved(each.place)) for each in command.sources)
        return replace(command, source=command.source and moved(command.source), sources=sources)
