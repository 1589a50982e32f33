"""A hazard's late readings, and the discs that they prove to be within its limit. See docs/hazard.md."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import lengths, mounted_at
from ..history import History
from ..inputs.late_place import late_place
from ..model import Array
from ..settings import MobileSettings

GOING_BACK = "the hazard is at or past its limit: it may only go back the way it came"
NO_WAY_BACK = "the hazard is at or past its limit, and there is no way back: move the robot, or check hazard_limit"
TOO_STEEP = "the hazard changes faster than hazard_slope allows, so the limit is not guaranteed: raise hazard_slope"
RESERVE = 0.02
"""Metres kept off each disc's edge, for rounded readings and odometry's noise."""
_KEPT = 600  # readings, and discs
_NOISE_WINDOW, _FEWEST = 32, 8  # readings from which the noise is estimated
_DEVIATIONS = 4.0  # of the noise taken off a reading: the guard picks the most hopeful of hundreds of discs
_MEANS = np.array([1, 4, 16])  # readings. A mean has less noise, but of a wider place
_LEAST_BASELINE = 0.1  # metres between two readings that show a slope; nearer ones show a change in time
_SLOPE_MEMORY = 300.0  # seconds: a hazard that changed in time looked steep only once
_USUAL_MEMORY = 3000.0  # seconds for which the best places read set what is usual
_LEAST_PACE = 0.02  # m/s
_ROOMLESS = 3  # readings in a row that prove no disc, after which it goes back
_TRAIL_STEP, _TRAIL_POINTS = 0.025, 4000  # metres between them
_ON_THE_TRAIL = 0.12  # metres within which a point of it is reached
_TRAIL_AHEAD = 8  # points


class Hazard:
    """The barrier is h = how far a reading is within the limit. Places are the sensor's, in the odometry frame."""

    def __init__(self, poses: History) -> None:
        self._poses = poses
        self.readings = History(4, _KEPT)
        """By the time when each was taken: x, y, h, and the metres by which that place may be wrong."""
        self._discs = History(4, _KEPT)
        self._trail = History(2, _TRAIL_POINTS)
        self._seen_slope, self._roomless = 0.0, 0
        self.noise = 0.0
        """Standard deviation of one reading."""
        self.slope = math.inf
        """M_h,1: `hazard_slope`, or more if the readings have shown more."""
        self.usual = 0.0
        """The h of the better places read."""
        self.radius = 0.0
        """Of the newest disc, in metres."""
        self.going_back = self.is_past = False

    @property
    def is_known(self) -> bool:
        return len(self.readings) >= _FEWEST

    @property
    def scale(self) -> float:
        """Metres within which the hazard is taken to be smooth: the width of the disc at a usual place."""
        return min(max(2 * self.usual / self.slope, 0.7), 20.0)

    @property
    def alarm(self) -> str:
        """What the robot does about a reading at or past the limit; empty if there is none."""
        return "" if not self.going_back else NO_WAY_BACK if self.way_back() is None else GOING_BACK

    def doubt(self, s: MobileSettings) -> str:
        """Why the limit is not guaranteed; empty if it is."""
        return TOO_STEEP if self.is_known and self.slope > s.slope_bound else ""

    def pace(self, s: MobileSettings) -> float:
        """The speed, in m/s, at which new discs come as fast as the robot crosses them."""
        if self.going_back or not s.has_hazard:
            return math.inf
        return max(self.radius / max(s.hazard_age[1] + s.latency, s.control_period), _LEAST_PACE)

    def follow(self, t: float, place: Array) -> None:
        """Note where the base is. On the way back its trail is used up, and loops in it are cut out."""
        trail = self._trail
        if self.going_back:
            reached = np.flatnonzero(lengths(trail.rows - place) < _ON_THE_TRAIL)
            trail.drop_newest(len(trail) - 1 - reached[0] if len(reached) else 0)
        elif not len(trail) or lengths(trail.rows[-1] - place) > _TRAIL_STEP:
            trail.insert(t, tuple(place))

    def way_back(self) -> Array | None:
        """Where to head on the way back; None at the trail's start."""
        trail, place = self._trail.rows, self._poses.rows[-1, :2]
        return None if len(trail) == 1 and lengths(trail[0] - place) < _ON_THE_TRAIL else trail[-_TRAIL_AHEAD:][0]

    def discs(self, s: MobileSettings) -> tuple[Array, Array]:
        """The centres and radii of the discs that are proved to be within the limit."""
        discs = self._discs.rows
        return discs[:, :2], discs[:, 2] - s.odometry_drift * (self._poses.rows[-1, 3] - discs[:, 3])

    def take(self, t: float, value: float, s: MobileSettings) -> None:
        """A reading that arrived at `t`."""
        ages = s.hazard_age if s.use_pairing else (0.0, 0.0)
        pose, blur, driven = late_place(self._poses, t, ages, s.top_speed, math.hypot(*s.hazard_place))
        taken_at, elapsed = t - sum(ages) / 2, 0.0
        if len(self.readings):
            elapsed = taken_at - self.readings.times[-1]
        self.readings.insert(taken_at, (*mounted_at(pose[None], s.hazard_place)[0], s.within_limit(value), blur))
        if not self.is_known:
            return
        recent = self.readings.rows[-_NOISE_WINDOW:]
        # A few readings show the noise only roughly, and may show too little.
        self.noise = math.sqrt((np.diff(recent[:, 2], 2) ** 2).mean() / 6) * (1 + 4 / len(recent))
        self.usual = max(self.usual * math.exp(-elapsed / _USUAL_MEMORY), float(np.median(recent[:, 2])))
        self._learn_slope(recent, elapsed, s)
        self._prove(taken_at, recent, driven)

    def _learn_slope(self, recent: Array, elapsed: float, s: MobileSettings) -> None:
        groups = recent[len(recent) % 4 :].reshape(-1, 4, 4)
        means = groups.mean(axis=1)
        widths = lengths(groups[..., :2] - means[:, None, :2]).mean(axis=1) + means[:, 3]
        apart = lengths(means[:, :2] - means[-1, :2])
        rises = np.abs(means[:, 2] - means[-1, 2]) - _DEVIATIONS * self.noise / math.sqrt(2)
        slopes = (rises / (apart + widths + widths[-1] + RESERVE))[apart > _LEAST_BASELINE]
        self._seen_slope = float(slopes.max(initial=self._seen_slope * math.exp(-elapsed / _SLOPE_MEMORY)))
        self.slope = max(s.slope_bound, self._seen_slope)

    def _prove(self, taken_at: float, recent: Array, driven: float) -> None:
        """By the bound on the slope, h at the middle of some readings is at least their mean, less slope × spread."""
        counts = _MEANS[len(recent) >= _MEANS]
        means = np.array([recent[-count:].mean(axis=0) for count in counts])
        spreads = means[:, 3] + [lengths(recent[-n:, :2] - m[:2]).mean() for n, m in zip(counts, means, strict=True)]
        errors = _DEVIATIONS * self.noise / np.sqrt(counts)
        radii = (means[:, 2] - errors) / self.slope - spreads - RESERVE
        best = int((radii - lengths(means[:, :2] - recent[-1, :2])).argmax())
        self.radius, self.is_past = float(radii[best]), bool((means[:, 2] + errors / 2 < 0).any())

        # Where the hazard has grown since, an older disc promises more than this reading allows.
        discs, most = self._discs.rows, (means[best, 2] + errors[best]) / self.slope + spreads[best]
        discs[:, 2] = np.minimum(discs[:, 2], lengths(discs[:, :2] - means[best, :2]) + most)
        if self.is_past:
            self._discs.clear()
        elif self.radius > 0:
            self._discs.insert(taken_at, (*means[best, :2], self.radius, driven))
        self._roomless = 0 if self.radius > RESERVE * self.going_back else self._roomless + 1
        self.going_back = self.is_past or self._roomless >= (1 if self.going_back else _ROOMLESS)
