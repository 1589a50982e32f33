"""Scans against odometry: does the room move in the scans as odometry says that it should?

Each new scan is carried back to an earlier one by the motion that odometry reports, and by the motion that each
suspect would give: a turned lidar, a mirrored one, slipping wheels, a wrong clock. Only a suspect that explains the
scans far better counts, so noise and bare corridors, which favour none, stop nothing. People can mimic a suspect for
a moment, so the robot pauses, and the suspect must still win at rest.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..geometry import directions, into_frame, lengths, mounted_at
from ..inputs.scan import LONGEST_SWEEP, PROFILE_BINS, View
from ..model import Array, Mask
from ..world.buffer import SensorBuffer

_SPACING = 0.15  # seconds between the scans that are kept; closer ones show nothing new
_KEPT = 16
_BASELINE = 0.2  # metres between the two scans, where the robot has come so far
_LEAST_SHIFT, _LEAST_TURN = 0.04, 0.15  # metres and radians: less is lost in the noise
_STANDING = 0.001  # metres between two kept scans; a base that drives at all goes farther
_BEAM_AGES = LONGEST_SWEEP * np.linspace(-1, 1, 5)  # a driver may stamp either end of the sweep
_RANGE_NOISE, _RANGE_SHARE = 0.02, 0.005  # metres, and share of the range, by which two hits on one wall may differ
_CLOUD_SHARE = 0.03  # that share for a cloud, which may be a depth camera's
_SLIP, _TURN_SLIP = 0.1, 0.05  # shares of a motion by which sound odometry may be wrong
_LEAST_SUPPORT = 6  # degrees of the scan that a winner explains and the loser does not
_ODDS = 4  # and how many times more that is than the reverse
_LEAST_EXPLAINED = 0.7  # share of the scan that a winning suspect explains
_SAME_MISFIT = 0.001  # metres by which two suspects may differ and be as good as each other
_WINS_AT_FIRST, _WINS_IF_UNLIKELY = 2, 5
_PAUSE = 1.8  # seconds at rest that confirm a suspect
_LONG_PAUSE = 6.0  # the same, where people could be all its evidence
_PERSON = 1.5  # metres of outline that a few people do not show
_DISMISSAL = 0.7  # seconds without a win after which the robot drives on
_RECENT = 2.0  # seconds of scans that show whether the robot moves
_IDLE_PERIOD = 0.9  # seconds between checks while the mount is verified and nothing is suspected
_CHANGED_RANGE, _CHANGED_SHARE = 0.06, 0.3  # metres, and share of the hits: more than noise and a passer-by change
_BIN = math.tau / PROFILE_BINS
_RAYS = directions(np.arange(PROFILE_BINS) * _BIN - math.pi)


@dataclass(frozen=True)
class Suspect:
    """One way for scans and odometry to disagree. The defaults are agreement."""

    yaw: float = 0.0
    """Degrees by which the lidar is turned from where it is told to be."""
    sense: float = 1.0
    """−1 for a mirrored lidar."""
    shift_gain: float = 1.0
    """The true shift over odometry's."""
    turn_gain: float = 1.0
    age: float = 0.0
    """Seconds by which a scan is older than its stamp, on odometry's clock."""

    def blame(self) -> str:
        if self.sense < 0:
            return "the lidar seems mirrored: check scan_upside_down and scan_mount, or the sign of odometry's turn"
        if self.yaw:
            return f"the lidar seems turned by roughly {self.yaw:+.0f}° from the yaw in scan_mount: correct that"
        if self.age:
            return f"their stamps seem about {abs(self.age):g} s apart: synchronise the clocks of the two drivers"
        if not self.shift_gain:
            return "odom moves and scan does not: the wheels slip, the robot is stuck, or the lidar's driver is frozen"
        return f"the robot seems to go {self.shift_gain:g} times as far as odom says: check the driver's wheel radius"


# Where several explain the scans equally well, the first is named, so the likeliest come first.
_YAWS = (90, -90, 180, 30, -30, 60, -60, 120, -120, 150, -150)
_SUSPECTS = (
    Suspect(),
    *(Suspect(yaw) for yaw in _YAWS[:3]),
    *(Suspect(yaw, -1.0) for yaw in (0, *_YAWS[:3])),
    Suspect(shift_gain=0.0, turn_gain=0.0),
    *(Suspect(shift_gain=gain) for gain in (0.0, 0.5, 2.0)),
    *(Suspect(yaw) for yaw in _YAWS[3:]),
    *(Suspect(yaw, -1.0) for yaw in _YAWS[3:]),
    *(Suspect(age=age) for age in (0.5, -0.5, 0.8, -0.8)),
)
_YAW, _SENSE, _SHIFT_GAIN, _TURN_GAIN, _AGE = np.array([list(vars(suspect).values()) for suspect in _SUSPECTS]).T
_GROSS = slice(1, 8)  # the quarter turns and their mirror images
_ABOUT_MOUNT = (_YAW != 0) | (_SENSE < 0)


class _Explanation(NamedTuple):
    """How well each suspect (a row) carries each hit of a scan (a column) back to an earlier scan."""

    ranges: Array
    explained: Mask
    judged: Mask
    """The earlier scan had a beam there, by this suspect and by odometry."""
    misfits: Array
    """Metres, the mean for each suspect."""


class _Verdict(NamedTuple):
    """For each suspect, how it did against odometry on one pair of scans."""

    wins: Mask
    behind: Mask
    refuted: Mask
    breadths: Array
    """Metres of outline that only the suspect explains."""
    misfits: Array


class ScanCheck:
    """Call `disagreement` at every step while the inputs are fresh."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._views: deque[View] = deque(maxlen=_KEPT)
        self._taken_at = self._checked_at = self._upheld_at = -math.inf
        self._wins = np.zeros(len(_SUSPECTS), dtype=int)
        self._cleared = np.zeros(len(_SUSPECTS), dtype=bool)
        self._doubted = self._cleared.copy()
        self._doubted_from: View | None = None
        self._odometry_stood = False

    @property
    def wants_pause(self) -> bool:
        """Whether the robot should stand still, so that a suspect can be told from a passer-by."""
        return self._doubted_from is not None

    @property
    def mount_verified(self) -> bool:
        """Whether the scans have shown that the lidar faces the way that it is told to."""
        return bool(self._cleared[_GROSS].all())

    def scene_changes(self) -> bool | None:
        """Whether the last seconds of scans show motion, whatever odometry says. None if too little is in sight."""
        recent = [view for view in self._views if view.time > self._views[-1].time - _RECENT]
        profiles = np.array([view.profile for view in recent]).reshape(-1, PROFILE_BINS)
        hit = np.isfinite(profiles)
        if len(profiles) < 2 or hit[-1].sum() < _LEAST_SUPPORT:
            return None
        # Beams that merely flicker say nothing, so each hit is looked for among its neighbours too.
        ranges = np.where(hit, profiles, 1e6)
        nearest = np.min([np.abs(np.roll(ranges, step, axis=1) - ranges[-1]) for step in (-1, 0, 1)], axis=0)
        changed = (nearest > _CHANGED_RANGE + _RANGE_SHARE * ranges[-1])[:, hit[-1]]
        return bool(changed.mean(axis=1).max() > _CHANGED_SHARE)

    def disagreement(self) -> str:
        """What the scans and odometry disagree about; empty if nothing."""
        if (view := self._next_view()) is None:
            return ""
        self._views.append(view)
        if self._doubted_from is not None:
            return self._confirm(self._doubted_from, view)
        if not self.mount_verified or self._wins.any() or view.time >= self._checked_at + _IDLE_PERIOD:
            self._watch(view)
        return ""

    def _next_view(self) -> View | None:
        """A new scan, once odometry has reached its stamp."""
        view = self._buffer.surroundings.without_walkers
        if view is None or not view.usable or view.time < max(self._taken_at + _SPACING, self._buffer.poses.times[0]):
            return None
        self._taken_at = view.time
        return view

    def _watch(self, view: View) -> None:
        """Compare `view` with an earlier one, and ask for a pause once a suspect has won often enough in a row."""
        places = self._buffer.poses.at(np.array([earlier.time for earlier in self._views]))[:, :2]
        far_enough = np.flatnonzero(lengths(places - places[-1]) >= _BASELINE)
        before, self._checked_at = self._views[far_enough[-1] if len(far_enough) else 0], view.time
        if (verdict := self._compare(before, view)) is None:
            return
        # What the scans have ruled out once takes more evidence to bring back.
        unlikely = np.where(_ABOUT_MOUNT, self._cleared, self._cleared[_GROSS].any())
        self._wins = np.where(verdict.behind, 0, self._wins + verdict.wins)
        # A wrong mount can look worse still under another suspect, so a pair that some suspect wins clears none.
        self._cleared |= verdict.refuted & ~verdict.wins.any()
        if (verdict.wins & (self._wins >= np.where(unlikely, _WINS_IF_UNLIKELY, _WINS_AT_FIRST))).any():
            self._doubted_from, self._doubted, self._wins = before, verdict.wins, np.zeros_like(self._wins)
            self._upheld_at, self._odometry_stood = view.time, math.dist(*places[-2:]) < _STANDING

    def _confirm(self, before: View, view: View) -> str:
        """At rest, a true suspect goes on explaining the scans. Someone who only walked like one walks on."""
        verdict = self._compare(before, view)
        if verdict is None or not (verdict.wins & self._doubted).any():
            if view.time - self._upheld_at > _DISMISSAL:
                self._doubted_from = None
                self._views.clear()
            return ""
        self._upheld_at = view.time
        broad = verdict.breadths[verdict.wins & self._doubted].max() > _PERSON
        if view.time - self._checked_at < (_PAUSE if broad else _LONG_PAUSE):
            return ""
        best = verdict.misfits[verdict.wins].min() + _SAME_MISFIT
        blame = _SUSPECTS[int(np.argmax(verdict.wins & (verdict.misfits <= best)))].blame()
        also = "" if self.mount_verified or "scan_mount" in blame else ". Or scan_mount is wrong"
        # Odometry that froze between the two scans shows only a part of the way, which can look like any suspect.
        also += ". Or odometry is frozen: it stood still just before the pause" * self._odometry_stood
        return f"scans disagree with odometry; {blame}{also}"

    def _explain(self, before: View, after: View) -> _Explanation | None:
        """None if the robot has hardly moved between the two, or has hardly anything in sight."""
        poses, mount = self._buffer.poses, tuple(after.origin)
        ages, youngest = np.concatenate((_AGE, _BEAM_AGES)), after.time - poses.times[-1]
        first, last = (poses.at(view.time - np.maximum(ages, youngest)) for view in (before, after))
        shifts = into_frame(mounted_at(last, mount) - mounted_at(first, mount), first[:, 2])
        turns, hit, count = last[:, 2] - first[:, 2], np.isfinite(after.profile), len(_SUSPECTS)
        shift, turn = float(lengths(shifts[0])), abs(float(turns[0]))
        if hit.sum() < _LEAST_SUPPORT or (shift < _LEAST_SHIFT and turn < _LEAST_TURN):
            return None
        # A turn during a sweep stretches the scan, and swings the way that the robot seems to go.
        swing = max(np.abs(ends[count:, 2] - ends[0, 2]).max() for ends in (first, last))
        shift_error = lengths(shifts[count:] - shifts[0]).max() + (_SLIP + swing) * shift
        turn_error = np.abs(turns[count:] - turns[0]).max() + (_TURN_SLIP + swing / math.tau) * turn

        shifts = into_frame(shifts[:count], np.radians(_YAW)) * _SHIFT_GAIN[:, None]
        shifts[:, 1] *= _SENSE
        hits = after.profile[hit, None] * _RAYS[hit]
        carried = into_frame(hits, -(turns[:count] * _SENSE * _TURN_GAIN)[:, None]) + shifts[:, None]
        bins = np.rint((np.arctan2(carried[..., 1], carried[..., 0]) + math.pi) / _BIN).astype(int) % PROFILE_BINS
        ranges, width, seen = lengths(carried), 2 * math.ceil(turn_error / _BIN + 0.5) + 1, np.isfinite(before.profile)
        least = minimum_filter1d(np.where(seen, before.profile, np.inf), width, mode="wrap")[bins]
        most = maximum_filter1d(np.where(seen, before.profile, -np.inf), width, mode="wrap")[bins]
        share = _RANGE_SHARE if after.scan.cloud is None else _CLOUD_SHARE
        misfit, slack = np.maximum(least - ranges, ranges - most), _RANGE_NOISE + share * ranges + shift_error
        in_sight = ~np.isnan(before.profile)[bins] & (ranges + slack < before.range_max)
        in_sight &= (ages[:count] >= youngest - 1e-6)[:, None]
        misfits = np.clip(misfit, 0, 2 * slack).mean(axis=1)
        return _Explanation(after.profile[hit], misfit <= slack, in_sight & in_sight[0], misfits)

    def _compare(self, before: View, after: View) -> _Verdict | None:
        if (explanation := self._explain(before, after)) is None:
            return None
        ranges, explained, judged, misfits = explanation
        in_favour = explained & ~explained[0] & judged
        pros, cons = in_favour.sum(axis=1), (explained[0] & ~explained & judged).sum(axis=1)
        wins = (pros >= _LEAST_SUPPORT) & (pros >= _ODDS * cons)
        wins &= (explained & judged).sum(axis=1) >= _LEAST_EXPLAINED * judged.sum(axis=1)
        breadths = in_favour @ ranges * _BIN
        # A teammate that drives alongside looks like slipping wheels, and would pause when this robot does.
        wins &= (breadths > _PERSON) | (not self._buffer.team.is_joined)
        refuted = (cons >= _LEAST_SUPPORT) & (cons >= _ODDS * pros)
        return _Verdict(wins, cons > pros, refuted, breadths, misfits)
