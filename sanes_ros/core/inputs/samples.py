"""The run's readings as a few samples, each paired with the place where it was taken."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import distances
from ..model import Array, Indices
from .conditioning import Blocks
from .gas_trace import GasTrace
from .units import Unit

DELAY_SCORES = np.linspace(-3, 3, 49)
"""The standard scores of the delay's prior for which each sample's place is worked out."""
MOST_SAMPLES = 120
"""That are fitted at once. The cost grows with the cube."""
_MOST_IN_A_TEAM, _LONG_AGO = 150, 1000.0  # and the seconds that are put between two robots' samples
_NEAR_SHARE, _NEWEST_SAMPLES = 0.45, 8  # of those, that are never left out
_STRETCHES = np.array([0.5, 1.1, 1.7])  # rings of path that make one sample, near a focus and farther off
_MOST_GROWTH = 2.0  # of those stretches in a long run, after which some are left out
_FADING = 0.2  # metres that must be driven for a block of new fading
_COARSER_BEYOND = (4.0, 10.0)  # rings from the nearest focus at which that stretch grows
_LONGEST_STANDING = 30.0  # seconds of standing still that make one sample
_TIMING_JITTER = 0.2  # seconds by which odometry and stamps may disagree, which costs most where the field is steep
LEAST_NOISE = 0.01  # nepers


@dataclass(frozen=True)
class Samples:
    """One row a sample. Places are in the memory frame."""

    times: Array
    places: Array
    """Where the sensor was, if the delay is as last believed."""
    levels: Array
    variances: Array
    jumps: Array
    """The sum of the squared steps in the level so far."""
    seconds: Array
    """How many blocks each one pools."""
    delays: Array
    """Seconds, for each of `DELAY_SCORES`."""
    tracks: Array
    """x and y; by delay; by sample: where the sensor was if that is the delay."""
    trace: GasTrace | None = None
    """If the readings are taken for gas: that gas."""
    winds: Array | None = None
    """And the air's velocity at that moment, in m/s, if it was measured."""
    detectors: Indices | None = None
    """Which took each sample, if there were several. Their gains may differ from that of detector −1."""
    borrowed: int = 0
    """So many of the first are teammates'."""

    def rows(self, delay_error: float = 0.0) -> Array:
        """For teammates: the seconds until the newest, x, y, the level, the variance, the jumps and the seconds.

        They take the places as given, so the variance takes in the `delay_error`, one standard deviation in seconds.
        """
        steps = np.abs(np.diff(self.levels) / np.diff(self.times))
        misplaced = delay_error * np.maximum(np.append(steps, 0), np.append(0, steps))
        columns = self.levels, self.variances + misplaced**2, self.jumps, self.seconds
        return np.column_stack((self.times - self.times[-1], self.places, *columns))

    def joined(self, others: list[Array], foci: Array, side: float) -> Samples:
        """With teammates' `rows`, which their own delays have placed, and thinned as in `thin`.

        Each robot's are dated far from the rest, since its sensor drifts in its own way.
        """
        parts, own = [*others, self.rows()], len(others)
        starts = np.cumsum([[_LONG_AGO - each[0, 0], 0.0] for each in parts], axis=0)
        starts[1:, 1] = np.cumsum([each[-1, 5] for each in others])
        rows, detectors = np.vstack(parts), np.repeat([*range(own), -1], [len(each) for each in parts])
        rows[:, [0, 5]] += (starts + [self.times[-1] - starts[-1, 0], 0])[detectors]
        count = len(rows) - len(self.times)
        fixed = np.broadcast_to(rows[:count, 1:3].T[:, None], (2, len(self.delays), count))
        tracks = np.concatenate((fixed, self.tracks), axis=2, dtype=np.float32)
        kept = thin(rows[:, 1:3], foci, side, _MOST_IN_A_TEAM)
        times, _, _, levels, variances, jumps, seconds = rows[kept].T
        joined = Samples(times, rows[kept, 1:3], levels, variances, jumps, seconds, self.delays, tracks[..., kept])
        return replace(joined, detectors=detectors[kept], borrowed=int((kept < count).sum()))

    def places_at(self, scores: Array) -> Array:
        """As `tracks`, for any scores of the delay."""
        rows = np.arange(len(DELAY_SCORES), dtype=np.float32)
        between = np.interp(scores, DELAY_SCORES, rows).astype(np.float32)
        return np.maximum(1 - np.abs(between[:, None] - rows), 0) @ self.tracks


class Stretches:
    """Which blocks make which sample: short stretches of path near `foci`, and longer, fewer ones far from them."""

    def __init__(
        self, blocks: Blocks, places: Array, driven: Array, foci: Array, rings: tuple[float, float], most: int
    ) -> None:
        """`places` and the metres `driven` have a row a block. The ring grows between `rings` with distance."""
        ring, away = rings[0], distances(places, foci).min(axis=1)
        spans = np.clip(away / _COARSER_BEYOND[-1], *rings) * _STRETCHES[np.searchsorted(_COARSER_BEYOND, away / ring)]
        self._blocks, self._steps = blocks, np.diff(driven, prepend=driven[0])
        progress = np.cumsum(self._steps / spans + np.diff(blocks.times, prepend=blocks.times[0]) / _LONGEST_STANDING)
        self._labels = np.unique(progress // np.clip(progress[-1] / most, 1, _MOST_GROWTH), return_inverse=True)[1]
        self._kept = thin(means(self._labels, places), foci, ring, most)
        self.seconds = np.bincount(self._labels)[self._kept].astype(float)

    def mean(self, column: Array) -> Array:
        return np.bincount(self._labels, column)[self._kept] / self.seconds

    def readings(self) -> tuple[Array, Array, Array, Array]:
        """The `times`, `levels`, `variances` and `jumps` of `Samples`."""
        blocks, mean = self._blocks, self.mean
        times, levels = mean(blocks.times), blocks.scale.level(mean(blocks.means))
        noise, independent = blocks.scatter**2 / blocks.counts, self.seconds
        if blocks.scale.unit == Unit.DECIBELS:
            # Fading is fixed in space, so standing still neither shows it nor averages it away.
            noise = np.maximum(noise, np.median(noise))
            independent = np.minimum(independent, 1 + self.seconds * mean(self._steps) / _FADING)
        slopes = np.gradient(levels, times) if len(times) > 1 else 0.0
        variances = mean(noise) / independent + (_TIMING_JITTER * slopes) ** 2 + mean(blocks.edges) ** 2
        return times, levels, variances + LEAST_NOISE**2, mean(np.cumsum(blocks.edges**2))


def means(labels: Indices, columns: Array) -> Array:
    """Of each column, by label."""
    return np.column_stack([np.bincount(labels, column) for column in columns.T]) / np.bincount(labels)[:, None]


def thin(places: Array, foci: Array, side: float, most: int = MOST_SAMPLES) -> Indices:
    """The newest, the nearest to `foci`, and of the rest one in each square of a grid that is just coarse enough."""
    if len(places) <= most:
        return np.arange(len(places))
    remoteness = distances(places, foci).min(axis=1)
    remoteness[-_NEWEST_SAMPLES:] = -1
    order = remoteness.argsort(kind="stable")
    near, far = np.split(order, [round(_NEAR_SHARE * most)])
    far.sort()
    while len(near) + len(far) > most:
        far = np.sort(far[np.unique(places[far] // side @ [1, 1j], return_index=True)[1]])
        side *= 1.2
    return np.sort(np.concatenate((near, far)))
