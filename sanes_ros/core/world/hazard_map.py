"""Where the hazard is expected to slow the robot, or to stop it. It guides routes; safety never rests on it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates

from ..geometry import lengths
from ..inputs.samples import thin
from ..model import Array
from ..settings import Reading
from .buffer import SensorBuffer
from .hazard import RESERVE
from .localisation import Localisation

_PERIOD = 2.0  # seconds between two fits
# Lengths are in the hazard's scale.
_CELL, _RIM = 1 / 7, 2.5
_MOST_CELLS = 128  # along a side; over a larger zone they grow
_MEMORY = 20  # readings in a cell, after which newer ones take their place
_MISFIT = 0.01  # of the usual h, for odometry's drift and all that is not smooth
_NOTABLE = 0.85  # of the usual room, below which a place counts as slower
_LEAST_ROOM = 0.07  # metres of disc, below which the robot would only creep
_SOURCE_SIZE = 0.3  # metres within which the inverse square of the distance levels off
_BUMPS_BESIDE_A_SOURCE = 0.1  # of the usual h, as from the shadows of obstacles


class HazardMap:
    """Radial basis functions through the readings, in the memory frame. Far from them, the hazard is as usual."""

    def __init__(self, buffer: SensorBuffer, frame: Localisation) -> None:
        self._buffer, self._frame = buffer, frame
        self._cells: dict[tuple[int, ...], Array] = {}
        self._read_until = self._fitted_at = -math.inf
        self._ease: Array | None = None
        self._corner, self._spacing, self._cell = np.zeros(2), 1.0, 0.0

    @property
    def is_empty(self) -> bool:
        return self._ease is None

    def ease(self, places: Array) -> Array:
        """1 where the robot may drive as fast as usual, 0 at the edge of the zone that it keeps out of, less inside."""
        if self._ease is None:
            return np.ones(places.shape[:-1])
        cells = (places.reshape(-1, 2) - self._corner).T / self._spacing
        return map_coordinates(self._ease, cells, order=1, cval=1.0).reshape(places.shape[:-1])

    def update(self, t: float, source: Array | None) -> None:
        """`source` is where the hazard comes from, if that is known."""
        hazard = self._buffer.hazard
        if not hazard.is_known or t - self._fitted_at < _PERIOD:
            return
        self._fitted_at, self._cell = t, self._cell or _CELL * hazard.scale
        rows = hazard.readings.rows[hazard.readings.times > self._read_until]
        self._read_until = hazard.readings.times[-1]
        for place, h in zip(self._frame.to_memory(rows[:, :2]), rows[:, 2], strict=True):
            key = tuple((place // self._cell).astype(int).tolist())
            mean = self._cells.pop(key, np.zeros(5))
            count = min(mean[4] + 1, _MEMORY)
            mean[:4] += ([*place, min(max(h, -hazard.usual), 3 * hazard.usual), hazard.noise**2] - mean[:4]) / count
            self._cells[key] = np.append(mean[:4], count)
        self._fit(np.array(list(self._cells.values())), source)

    def _fit(self, cells: Array, source: Array | None) -> None:
        """`cells` has rows of x, y, h, the variance of one reading, and their number."""
        hazard, s = self._buffer.hazard, self._buffer.settings
        # Counts are noisier near the limit. The noise is taken from the map, or the zone would move with the robot.
        worst = np.array_split(cells[cells[:, 2].argsort()], 4)[0]
        noise = math.sqrt(np.average(worst[:, 3], weights=worst[:, 4]))
        usual = min(self._room(hazard.usual, noise), s.top_speed * (s.hazard_age[1] + s.latency) + _LEAST_ROOM)
        surely = cells[:, 2] + 2 * np.sqrt(cells[:, 3] / cells[:, 4])
        slower = cells[surely < (1 + _NOTABLE) / 2 * hazard.usual, :2]
        if not len(slower) or usual <= 0:
            self._ease = None
            return
        least = min(_LEAST_ROOM, usual / 3)
        cells = cells[thin(cells[:, :2], cells[-1:, :2], 2 * self._cell)]
        variances = cells[:, 3] / cells[:, 4] + (_MISFIT * hazard.usual) ** 2
        surface = _surface(
            cells[:, :2], 1 - cells[:, 2] / hazard.usual, variances / hazard.usual**2, hazard.scale, source
        )

        def ease(places: Array) -> Array:
            return np.minimum(
                (self._room(hazard.usual * (1 - surface(places)), noise) - least) / (_NOTABLE * usual - least), 1
            )

        slower = slower if source is None else np.vstack((slower, 2 * source - slower))
        self._corner, far = slower.min(axis=0) - _RIM * hazard.scale, slower.max(axis=0) + _RIM * hazard.scale
        self._spacing = max(_CELL * hazard.scale, float((far - self._corner).max()) / _MOST_CELLS)
        grid = np.moveaxis(np.indices(tuple(((far - self._corner) / self._spacing).astype(int) + 2)), 0, -1)
        self._ease = np.maximum(ease(self._corner + self._spacing * grid.reshape(-1, 2)), -3).reshape(grid.shape[:2])

    def _room(self, h: Reading, noise: float) -> Reading:
        """The radius, in metres, of the disc that the mean of four readings of `h` would prove."""
        return (h - 2 * noise) / self._buffer.hazard.slope - RESERVE


def _surface(
    places: Array, rises: Array, variances: Array, scale: float, source: Array | None
) -> Callable[[Array], Array]:
    """The hazard's rise above the usual: smooth bumps, on the inverse square of the distance from any `source`."""

    def spreading(at: Array) -> Array:
        return np.zeros(len(at)) if source is None else 1 / (lengths(at - source) ** 2 + _SOURCE_SIZE**2)

    shape = spreading(places)
    strength = max(float(shape @ rises), 0.0) / max(float(shape @ shape), 1e-100)
    # Where the source explains most of it, bumps that are as large as the whole would only follow the noise.
    smoothing = variances * (1.0 if source is None else _BUMPS_BESIDE_A_SOURCE**-2)
    options = {"smoothing": smoothing, "kernel": "gaussian", "epsilon": 1 / (scale * math.sqrt(2)), "degree": -1}
    bumps = RBFInterpolator(places, rises - strength * shape, **options)
    return lambda at: strength * spreading(at) + bumps(at)
