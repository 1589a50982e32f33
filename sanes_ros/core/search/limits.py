"""The detection limit: the weakest source that each place could still hide.

reading = background + strength · G + noise, where the background wanders at random and G is the `faintest_field`.
A Kalman filter on the background whitens the readings and each place's G alike. So two running sums for each place
give the generalised least-squares estimate of a source there, and its error.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ..geometry import lengths, to_base
from ..inputs.gas_trace import gas_trace
from ..inputs.news import NO_SHEET, News, Sheet, Teammate
from ..inputs.units import Unit
from ..model import Array, Indices, Mask
from ..settings import MobileSettings
from ..world.occupancy_map import FREE, OccupancyMap
from ..world.walls import WallCounter
from .log import ReadingLog
from .models.faintest import DISTANCES, WALLS, faintest_field
from .models.plume import Plume, SensedPlume

SIGN, _POWER = 3.5, 1.5  # standard errors: that are a sign of a source; and beyond that, so that 93% give one
_NEAR = 5.5  # rings within which the robot has passed a place that is in its sight
_STRETCH, _SHORTEST_S, _LONGEST_S = 1.2, 1.0, 4.0  # rings of path that are read together, and the bounds on their time
_RECENT, _LAGS = 50, (8, 24)  # stretches that show the noise and the drift; and between two that show a drift
_STEADY_UNITS, _STEADY = (Unit.COUNTS, Unit.DECIBELS), 0.02  # whose background wanders by only this share in a stretch
_JUMP = 4.0  # standard errors past which a change is taken for a jump of the background
_FEWEST_COUNTS = 0.1  # a reading: the least background that a counter is taken to have
_COUNTED_ON = 0.5  # the share of their information that is expected of readings on their way
_STRETCHES_A_PART = 12
SURE = 2 * SIGN
"""Standard errors at which a sign that a visit has not removed keeps a place open."""
_LEVEL_STEP, _ZERO_LEVEL, _HIGHEST = 0.25, 2**14, 2**15 - 1  # nepers to which teammates are told a limit; and its codes


class _Patch(NamedTuple):
    """The places round the sensor at one moment."""

    corner: Indices
    field: Array
    near: Mask


class Limits:
    """On a lattice in the memory frame that covers the map. Strengths are powers, as `Scale.power` has them."""

    def __init__(self, grid: OccupancyMap, settings: MobileSettings, models: Sequence[Any]) -> None:
        """The limits hold whichever of the signal `models` is the right one."""
        self.models, self._grid, self._walls = models, grid, WallCounter(grid)
        self._scale, self.ring = settings.length_scale(grid.scale), settings.ring(grid.scale)
        self.is_of_gas = Plume in models
        self.spacing = 2 * grid.cell * max(round(self._scale / grid.scale), 1)
        kinds = [Plume if model is SensedPlume else model for model in models]
        self._table = np.min([faintest_field(model, self._scale) for model in kinds], axis=0)
        self.coarseness = self.spacing * (grid.scale > 1)
        """Metres. On a site the places may be farther apart than any ring, and a visit must still settle one."""
        self._near = max(self.ring * min(_NEAR, *(model.sight for model in models)), self.coarseness)
        self._period = float(np.clip(_STRETCH * self.ring / settings.top_speed, _SHORTEST_S, _LONGEST_S))
        half = math.floor(DISTANCES[-1] * self._scale / self.spacing)
        self._round = np.moveaxis(np.indices((2 * half + 1,) * 2), 0, -1) - half
        self.corner: Indices = np.zeros(2, int)
        """The first place, in spacings."""
        self._layers: Array = np.zeros((6, 1, 1))
        """G's share in the background, the information, the evidence, the passes near, `tried`, and the largest G."""
        self._mates: dict[int, tuple[News, Array]] = {}
        """Each teammate's last news; and 1 over its limit, and whether it has passed, at each of our places."""
        self._team: Array = np.zeros((2, 1, 1))
        """The best of those."""
        self._patches: dict[int, _Patch] = {}
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_RECENT)
        self._background = self._variance = self._noise = self._misfit = math.inf
        self._read = -math.inf
        self._coming: list[_Patch] = []
        self.is_ready = False
        """Whether it has caught up with the log, and that was long enough to show the noise and the drift."""

    @property
    def places(self) -> Array:
        return self.spacing * (np.moveaxis(np.indices(self._layers.shape[1:]), 0, -1) + self.corner)

    @property
    def tried(self) -> Array:
        """The sweep's own layer, which moves with the lattice."""
        return self._layers[4]

    @property
    def significance(self) -> Array:
        """By how many standard errors the readings speak for a source at each place."""
        return self._layers[2] / np.sqrt(self._layers[1] + 1e-100)

    def weakest(self, expected: bool = False) -> Array:
        """The limit: now, or as `expected` once the readings that are on their way have come.

        Teammates' readings are not pooled with ours here, since their gains may differ: the best limit counts.
        """
        with np.errstate(divide="ignore"):
            return np.minimum(self._own_limit(expected), 1 / self._team[0])

    def _own_limit(self, expected: bool = False) -> Array:
        information, evidence = self._layers[1:3]
        largest = np.max([self._layers[5], *(self._spread(p, p.field) for p in self._coming if expected)], axis=0)
        coming = sum(self._spread(patch, patch.field**2) for patch in self._coming if expected)
        with np.errstate(divide="ignore"):
            error = 1 / np.sqrt(information + _COUNTED_ON * coming / self._noise)
            # However long it is read, a source must somewhere stand out of the misfit, as out of a receiver's floor.
            error = np.maximum(error, math.sqrt(self._misfit + 1e-100) / largest)
        return np.maximum(evidence, 0) / (information + 1e-100) + (SIGN + _POWER) * error

    def is_passed(self, expected: bool = False) -> Mask:
        """Whether a reading was taken near each place, and in its sight."""
        coming = sum(self._spread(patch, patch.near) for patch in self._coming if expected)
        return self._layers[3] + self._team[1] + coming > 0

    def sheet(self, place: Array, reach: float, least: float | None) -> Sheet:
        """For teammates, round `place`: twice a code for our own limit, rounded up, plus 1 where we have passed.

        The codes count from the level `least`. A place where we have a sign of a source does not count as passed.
        """
        if not self.is_ready:
            return NO_SHEET
        codes = np.ceil((np.log(self._own_limit()) - (least or 0.0)) / _LEVEL_STEP) + _ZERO_LEVEL
        is_passed = (self._layers[3] > 0) & (self.significance <= np.where(self.tried < 1, SIGN, SURE))
        # Their places lie between ours, so one in a wall or unseen takes the worst of the floor beside it.
        is_floor = self._grid.states.ravel()[self._grid.index(self.places)] == FREE
        codes = np.where(is_floor, np.clip(codes, 1, _HIGHEST), 0)
        beside, is_passed = (
            maximum_filter(codes, 3),
            np.where(is_floor, is_passed, minimum_filter(is_passed | ~is_floor, 3)),
        )
        values = np.where(beside > 0, 2 * np.where(is_floor, codes, beside) + is_passed, 2 * _HIGHEST)
        return Sheet.round(place, reach, self.spacing * self.corner, self.spacing, values.astype(np.uint16))

    def borrow(self, mates: Sequence[Teammate], least: float | None) -> None:
        """Take on their sheets. What a teammate sent earlier of other places stays."""
        for news, frame, _ in mates:
            last, layers = self._mates.get(news.robot, (news, 0 * self._team))
            if last is not news or news.robot not in self._mates:
                values, inside = news.limits.at(to_base(self.places, frame))
                levels = (values // 2 - float(_ZERO_LEVEL)) * _LEVEL_STEP + (least or 0.0)
                layers *= last.search == news.search
                layers[:, inside] = np.exp(-levels.clip(-700, None)) * (1 + 1e-9), values % 2
                self._mates[news.robot] = news, layers
        self._team = np.max([0 * self._team, *(layers for _, layers in self._mates.values())], axis=0)

    def update(self, log: ReadingLog, delays: Array) -> Iterator[None]:
        """Take in the new readings, whose delay may be any of `delays`. It pauses while it has many to catch up on."""
        shortest, longest = np.quantile(delays, [0.05, 0.95]) / self._period
        stretches = log.blocks.times // self._period
        new = np.unique(stretches[(stretches > self._read) & (stretches < stretches[-1])])
        readings = np.array(self._readings(log) if len(new) else ())
        self._cover()
        for count, stretch in enumerate(new.astype(int).tolist(), 1):
            moments = range(stretch - round(longest), stretch - round(shortest) + 1)
            self._patches = {k: patch for k, patch in self._patches.items() if k >= moments[0] - 1}
            patches, own = (
                [self._patch(k, log) for k in moments],
                slice(*stretches.searchsorted([stretch, stretch + 1])),
            )
            field = np.mean([self._spread(patch, patch.field) for patch in patches], axis=0)
            power, noise, misfit = readings[:, own].mean(axis=1)
            self._take(power, noise / (own.stop - own.start), misfit, field, log.blocks.scale.unit in _STEADY_UNITS)
            self._layers[3] += self._spread(patches[0], patches[0].near)
            self._read = stretch
            if not count % _STRETCHES_A_PART:
                yield
        moments = range(int(stretches[-1]) - round(longest), int(log.track.times[-1] // self._period))
        self._coming = [self._patch(k, log) for k in moments[-_RECENT:]]
        self.is_ready = len(self._recent) > 2 * _LAGS[0]

    def _readings(self, log: ReadingLog) -> tuple[Array, Array, Array]:
        """Each block's power; the variance of its noise; and that of the least misfit, which no averaging removes."""
        blocks = log.blocks
        if self.is_of_gas:
            trace = gas_trace(blocks, log.settings)
            return trace.gas, trace.floor**2, 0 * trace.gas
        whole, misfit = np.exp(blocks.levels), min(model.misfit_sizes[0] for model in self.models)
        noise = (whole * blocks.scatter) ** 2 + _FEWEST_COUNTS * (blocks.scale.unit == Unit.COUNTS)
        return blocks.scale.power(blocks.means), noise / blocks.counts, (whole * misfit) ** 2

    def _take(self, power: float, noise: float, misfit: float, field: Array, is_steady: bool) -> None:
        """One step of the filter."""
        self._recent.append((power, noise, misfit))
        powers, (_, noise, self._misfit) = np.transpose(self._recent)[0], np.median(self._recent, axis=0)
        # A reading's own variance would rise with it, and so count a high reading for less than a low one.
        self._noise = max(noise + self._misfit, 1e-100)
        self._layers[5] = np.maximum(self._layers[5], field)
        mean_field, information, evidence = self._layers[:3]
        if len(powers) == 1:
            self._background, self._variance, mean_field[:] = power, self._noise, field
            return
        surprise, contrast = power - self._background, field - mean_field
        if is_steady:
            self._variance += (_STEADY * self._background) ** 2
        else:
            lags = np.minimum(_LAGS, len(powers) - 1)
            self._variance += max(0, *((np.mean((powers[n:] - powers[:-n]) ** 2) - 2 * noise) / n for n in lags))
            self._variance += surprise**2 * (surprise**2 > _JUMP**2 * (self._variance + self._noise))
        gain = self._variance / (total := self._variance + self._noise)
        information += contrast**2 / total
        evidence += contrast * (surprise / total)
        mean_field += gain * contrast
        self._background, self._variance = self._background + gain * surprise, (1 - gain) * self._variance

    def _patch(self, moment: int, log: ReadingLog) -> _Patch:
        if moment not in self._patches:
            place = log.places(np.array([(moment + 0.5) * self._period]))
            cells = self._round + np.rint(place[0] / self.spacing).astype(int)
            self._walls.look_from(place, place, 0.0)
            walls, unseen = (
                each.reshape(cells.shape[:2]) for each in self._walls.count(self.spacing * cells.reshape(-1, 2))
            )
            metres = lengths(self.spacing * cells - place)
            rows, columns = WALLS.searchsorted(walls + unseen), DISTANCES.searchsorted(metres / self._scale)
            field = np.pad(self._table, (0, 1))[rows, columns]
            self._patches[moment] = _Patch(cells[0, 0], field, (metres < self._near) & (walls == 0))
        return self._patches[moment]

    def _spread(self, patch: _Patch, values: Array | Mask) -> Array:
        return _moved(values, patch.corner, self.corner, self._layers.shape[1:])

    def _cover(self) -> None:
        first, last = (np.rint(corner / self.spacing).astype(int) for corner in self._grid.bounds)
        if (first != self.corner).any() or tuple(last - first + 1) != self._layers.shape[1:]:
            move = partial(_moved, corner=self.corner, new_corner=first, shape=tuple(last - first + 1))
            self._mates = {robot: (news, move(layers)) for robot, (news, layers) in self._mates.items()}
            self._layers, self._team, self.corner = move(self._layers), move(self._team), first


def _moved(values: Array | Mask, corner: Indices, new_corner: Indices, shape: tuple[int, ...]) -> Array:
    """`values` in another window on the same lattice, with 0 where they have none."""
    first = np.maximum(corner, new_corner)
    last = np.maximum(np.minimum(corner + values.shape[-2:], new_corner + shape), first)
    (old_rows, old_columns), (rows, columns) = (map(slice, first - each, last - each) for each in (corner, new_corner))
    moved = np.zeros((*values.shape[:-2], *shape))
    moved[..., rows, columns] = values[..., old_rows, old_columns]
    return moved
