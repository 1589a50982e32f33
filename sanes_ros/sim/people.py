"""People, as discs that are blind to the robot: slow pacers, brisk walkers, or a recorded crowd."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions
from ..core.model import Array
from ..params.sim_settings import SimSettings
from .crowd import Crowd, read_crowd
from .world import World

RADIUS = 0.2
"""Of a person, in metres."""
_PACE = 0.3  # m/s in the middle of a pacer's beat, which reaches 1 m either way
_WALK, _TURNING_ROUND = 1.3, 1.0  # m/s, and the m/s² at which a walker slows at each end of its beat
_LONGEST_BEAT = 6.0  # metres either way
_TRIES = 200


def _free_beats(count: int, world: World, random: Generator) -> Array:
    """For each walker, both ends of a straight beat that crosses the robot's way and meets no obstacle.

    Of `_TRIES` drawn for each, the first that is long enough for a full pace; failing that, the longest.
    """
    beats, steps = [], np.arange(0, _LONGEST_BEAT, RADIUS / 2)
    for _ in range(count):
        best = np.zeros((2, 2)) + world.source
        for _ in range(_TRIES):
            middle = world.start[:2] + random.uniform(0.3, 0.9) * (world.source - world.start[:2])
            sides = middle + directions(random.uniform(0, math.tau) + np.array([0, math.pi]))[:, None] * steps[:, None]
            free = world.layout.distance(sides.reshape(-1, 2)).reshape(2, -1) > RADIUS
            reach = np.logical_and.accumulate(free, axis=1).sum(axis=1)
            ends = sides[[0, 1], np.maximum(reach - 1, 0)]
            best = ends if math.dist(*ends) > math.dist(*best) else best
            if math.dist(*best) > 2 * _WALK**2 / _TURNING_ROUND:
                break
        beats.append(best)
    return np.reshape(beats, (count, 2, 2))


class People:
    """`at` gives each person's name, as a number, and place."""

    def __init__(self, settings: SimSettings, world: World, random: Generator) -> None:
        along = random.uniform(0.3, 0.9, (settings.walkers, 1))
        self._middles = world.start[:2] + along * (world.source - world.start[:2])
        self._bearings, self._phases = random.uniform(0, math.tau, (2, settings.walkers))
        own = np.random.default_rng([settings.seed, 3])
        self._beats = _free_beats(settings.pedestrians, world, own)
        self._shares = own.random(settings.pedestrians)
        self._crowd: Crowd | None = read_crowd(Path(settings.crowd)) if settings.crowd else None
        self._crowd_share = float(own.random())
        self.any = bool(settings.walkers or settings.pedestrians or settings.crowd)

    def at(self, t: float) -> tuple[list[int], Array]:
        pacers = self._middles + directions(self._bearings) * np.sin(_PACE * t + self._phases)[:, None]
        places = np.vstack((pacers, self._walkers(t)))
        names = list(range(-len(places), 0))
        if self._crowd is None:
            return names, places
        recorded, where = self._crowd.at((t + self._crowd_share * self._crowd.duration) % self._crowd.duration)
        return names + recorded, np.vstack((places, where))

    def _walkers(self, t: float) -> Array:
        first, way = self._beats[:, 0], self._beats[:, 1] - self._beats[:, 0]
        length = np.maximum(np.hypot(*way.T), 1e-6)
        top = np.minimum(_WALK, np.sqrt(_TURNING_ROUND * length))
        ramp = top / _TURNING_ROUND
        crossing = length / top + ramp
        since = np.abs((t + 2 * crossing * self._shares) % (2 * crossing) - crossing)
        speeding, slowing = np.minimum(since, ramp), np.maximum(since - crossing + ramp, 0)
        gone = _TURNING_ROUND / 2 * (speeding**2 - slowing**2) + top * (since - speeding)
        return first + way * (gone / length)[:, None]
