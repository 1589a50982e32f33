"""What the robot has been told, and whether it is fresh enough to drive on."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ..geometry import compose, inverse, to_base, wrap
from ..history import History
from ..inputs.cloud import CloudReader
from ..inputs.fixes import Fixes
from ..inputs.given_map import GivenMap
from ..inputs.late_place import late_place
from ..inputs.lidar_liveness import LidarLiveness
from ..inputs.liveness import Doubt
from ..inputs.map_pose_liveness import MapPoseLiveness
from ..inputs.news import News
from ..inputs.reading_liveness import FARTHEST, OUT_OF_RANGE, DistanceLiveness, HazardLiveness
from ..inputs.same_sensor import SameSensor
from ..inputs.scan import LONGEST_SWEEP, Scan, View
from ..inputs.watchdog import MAX_AGE, MAX_LEAD, InputWatchdog
from ..model import Array
from ..settings import MobileSettings
from .fence import Fence, rings_of
from .hazard import Hazard
from .surroundings import LEAST_SPACING, Surroundings
from .team import Team

_POSE_SPACING = 0.04
_READING_SPACING = 0.09
_WIND_SPACING, _WIND_MEMORY = 0.19, 1500.0  # seconds
_STRONGEST_WIND = 100.0  # m/s: anything more is a driver's code for no reading
_MAX_DISCS = 300
_VIEWS = 64  # enough for one of a fast lidar's to be no newer than late odometry
_MAP_POSES = 64  # enough for one of them to be no newer than late odometry
_MAX_EARLY = 1000  # messages that may wait for the clock; more means that nobody is reading it
_MAX_COORDINATE = 1e9  # metres or radians: anything larger is garbage, and would overflow
_AT_ZERO = 0.02  # metres or radians from zero within which a driver that has restarted first reports
NO_FENCE = "fence_is_clear is set, but there is no fence: set one"
STAMP_LIMITS = {
    "odom": (MAX_AGE, MAX_LEAD),
    "scan": (MAX_AGE, MAX_LEAD),
    "distance": (5 * MAX_AGE, MAX_LEAD),
    "hazard": (5 * MAX_AGE, MAX_LEAD),
    # Its driver may stamp a reading with the time when it was taken, long ago; and safety does not rest on it.
    "field": (60.0, MAX_AGE),
}
"""Seconds by which each input's stamps may be behind the clock, and ahead of it."""


class SensorBuffer:
    """Odometry, scans, distances and readings. After a jump in time or place it forgets, and `epoch` rises."""

    def __init__(self, settings: MobileSettings) -> None:
        self.settings = settings
        self.poses = History(4, round((settings.memory + 70) / _POSE_SPACING))
        """x, y, unwrapped yaw and metres driven."""
        self.readings = History(1, round(settings.memory / _READING_SPACING))
        self.wind = History(2, round(_WIND_MEMORY / _WIND_SPACING))
        """The air's velocity past the base, in its frame."""
        self.discs = History(5, _MAX_DISCS)
        """Free discs: x, y, radius, metres driven when the distance was taken, and the distance itself."""
        self.views: deque[View] = deque(maxlen=_VIEWS)
        self.map_poses: deque[tuple[float, float, float, float]] = deque(maxlen=_MAP_POSES)
        """Time, x, y and yaw."""
        self.given_map: GivenMap | None = None
        """It outlives forgetting, since a map server sends it only once."""
        self.same_sensor, self.team = SameSensor(), Team()
        # What a sensor has shown of itself outlives forgetting too: a new search does not mend it.
        self._lidar, self._localiser = LidarLiveness(self.poses), MapPoseLiveness(self.poses)
        self._distance, self._hazard = DistanceLiveness(self.poses), HazardLiveness(self.poses)
        self._clouds, self._odometer, self._has_ranged = CloudReader(), 0.0, False
        self.reversed = 0.0
        """Metres backed, and not yet made up by driving forward."""
        self.scan_mount_is_from_tf = False
        self._fence = Fence([])
        self._fence_is_of: tuple[object, ...] = ()
        self.epoch = self.jumps = 0
        self.last_jump = ""
        """What the newest of the `jumps` was."""
        self._now = self._clock = -math.inf
        self._early: deque[tuple[str, float, Callable[[], None]]] = deque()
        self.forget("")

    def forget(self, why: str) -> None:
        for record in (self.poses, self.readings, self.wind, self.discs, self.views, self.map_poses):
            record.clear()
        self.surroundings = Surroundings(self.poses)
        self.map_correction: Array | None = None
        """The pose of the odometry frame in the map's; None until there is a map pose."""
        self._corrected_by: tuple[float, ...] = ()
        self.fixes = Fixes(self.poses)
        self.hazard, self._hazard_at = Hazard(self.poses), -math.inf
        self._watchdogs = {
            topic: InputWatchdog(topic, *limits, topic == "field") for topic, limits in STAMP_LIMITS.items()
        }
        self._lidar.forget_landmarks()
        self._merged = 0
        if why:
            self.team.start_anew()
        self._why_forgotten, self._resume_at = why, math.nan if why else -math.inf
        self.epoch += 1

    def accept_changes(self) -> None:
        """A person has looked, so what seemed too sudden was the world's doing. A dead input stays in doubt."""
        self._lidar.forget_landmarks()
        self._distance.accept_a_change()
        self._hazard.accept_a_change()

    def _jump(self, what: str) -> None:
        self.jumps, self.last_jump = self.jumps + 1, what
        self.forget(what)

    @property
    def pose(self) -> Array:
        """The newest x, y and yaw."""
        return self.poses.rows[-1, :3].copy()

    def _follow_map_pose(self) -> None:
        """Take the newest map pose that odometry has reached."""
        reached = self.poses.times[-1] + 1e-6 if len(self.poses) else -math.inf
        newest = next((pose for pose in reversed(self.map_poses) if pose[0] <= reached), self._corrected_by)
        if newest != self._corrected_by:
            self.map_correction = compose(np.array(newest[1:]), inverse(self.poses.at(newest[0])[:3]))
            self._corrected_by = newest
            self._localiser.note_correction(self.map_correction, self._odometer)

    @property
    def fence(self) -> Fence:
        """In the odometry frame. One in the map or on the earth follows its pose; without that, `range_fault` objects.

        Such a fence is drawn in by as much as it may be misplaced, which grows as odometry drifts.
        """
        s, fixes, correction, error = self.settings, self.fixes, None, 0.0
        if s.fence and s.fence_frame == "map" and (correction := self.map_correction) is not None:
            error = s.map_pose_error + s.odometry_drift * self._localiser.uncorrected(self._odometer)
        elif s.fence and s.fence_frame == "earth" and fixes.chart is not None:
            correction, error = fixes.correction, fixes.error_within(s.stopping_reach)
        is_of = s.fence, s.fence_frame, None if correction is None else tuple(correction), round(error, 2)
        if is_of != self._fence_is_of:
            rings = rings_of(s.fence)
            if s.fence_frame == "earth":
                rings = [fixes.chart.to_metres(ring) for ring in rings] if fixes.chart else []
            rings = rings if correction is None else [to_base(ring, correction) for ring in rings]
            self._fence, self._fence_is_of = Fence(rings, round(error, 2)), is_of
        return self._fence

    @property
    def is_told_clear(self) -> bool:
        """Whether the user's word stands in for a range sensor. Once a sensor has been heard, it never does again."""
        return self.settings.fence_is_clear and not self._has_ranged

    def read_clock(self, now: float) -> None:
        """Say what time it is. Messages that were ahead of the clock are taken now, or dropped if they still are.

        The newest scan that odometry has reached goes into `surroundings`.
        """
        self._clock = now
        while self._early:
            topic, stamp, take = self._early.popleft()
            if stamp <= now + self._watchdogs[topic].max_lead:
                take()
            else:
                self._watchdogs[topic].refuse(stamp)
        self._follow_map_pose()
        self.fixes.update(self.settings.odometry_drift)
        if (
            self.is_told_clear
            and len(self.poses)
            and not (self.views and self.poses.times[-1] < self.views[-1].time + LONGEST_SWEEP)
        ):
            self.views.append(View.of_open_space(float(self.poses.times[-1]), self.settings))
        self.surroundings.update(self.views, now, self._watchdogs["scan"].period, self.settings)

    def _receive(self, topic: str, stamp: float, take: Callable[[], None]) -> None:
        """One stamp from the future would hide every later message, so such a message waits for the clock."""
        if not math.isfinite(stamp):
            return
        if stamp <= self._clock + self._watchdogs[topic].max_lead or self._clock == -math.inf:
            take()
            return
        self._early.append((topic, stamp, take))
        if len(self._early) > _MAX_EARLY:
            self._early.popleft()[2]()

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        if abs(x) + abs(y) + abs(yaw) < _MAX_COORDINATE:
            self._receive("odom", t, lambda: self._take_pose(t, x, y, yaw))

    def observe_map_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        sound = abs(x) + abs(y) + abs(yaw) < _MAX_COORDINATE and math.isfinite(t)
        if sound and self._localiser.is_news(t, np.array([x, y, yaw]), self._odometer):
            self.map_poses.append((t, x, y, yaw))

    def observe_scan(self, scan: Scan) -> None:
        view = View(scan, self.settings)
        self._hear_a_range_sensor()
        self._receive("scan", scan.time, lambda: self._take_view(view))

    def observe_cloud(self, t: float, points: Array) -> None:
        if not 0 < t - self._watchdogs["scan"].stamp < LEAST_SPACING:
            self.observe_scan(Scan.of_cloud(t, self._clouds.read(points, self.settings)))

    def observe_news(self, news: News) -> None:
        self.team.hear(news, self._clock, self.settings)

    def observe_field(self, t: float, value: float) -> None:
        self.same_sensor.note("field", value)
        self._receive("field", t, lambda: self._take_reading(t, value))

    def observe_wind(self, t: float, x: float, y: float) -> None:
        """Nothing rests on the wind but the search, so a reading that cannot be used is just dropped."""
        newest = self.wind.times[-1] if len(self.wind) else -math.inf
        on_time = len(self.poses) > 0 and abs(t - self.poses.times[-1]) < STAMP_LIMITS["distance"][0]
        if on_time and t - newest >= _WIND_SPACING and math.hypot(x, y) < _STRONGEST_WIND:
            self.wind.insert(t, (x, y))

    def observe_distance(self, t: float, metres: float, longest: float = math.inf) -> None:
        """`longest` is the end of the sensor's range, where its messages give that."""
        self._hear_a_range_sensor()
        self._receive("distance", t, lambda: self._take_distance(t, metres, longest))

    def _hear_a_range_sensor(self) -> None:
        if self.is_told_clear:
            self.views.clear()
            self.surroundings = Surroundings(self.poses)
        self._has_ranged = True

    def observe_hazard(self, t: float, value: float) -> None:
        self.same_sensor.note("hazard", value)
        self._receive("hazard", t, lambda: self._take_hazard(t, value))

    def _take_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        poses, s, driven = self.poses, self.settings, 0.0
        if len(poses):
            elapsed, (last_x, last_y, last_yaw, driven) = t - poses.times[-1], poses.rows[-1].tolist()
            if elapsed <= 0:
                self._watchdogs["odom"].refuse(t)
                return
            moved, turned = math.hypot(x - last_x, y - last_y), wrap(yaw - last_yaw)
            speed, turn_rate = max(s.max_wheel_speed, 0.5), max(s.max_turn_rate, 2.0)
            allowance, usual = 2 * min(elapsed, MAX_AGE), self._watchdogs["odom"].period or elapsed
            # After a silence a long step is possible, but hardly one that ends exactly at zero.
            swung_to_zero = abs(yaw) < _AT_ZERO and abs(turned) > 0.3 + turn_rate * usual
            if math.hypot(x, y) < _AT_ZERO and (moved > 2 * _AT_ZERO + speed * usual or swung_to_zero):
                self._jump("odometry on odom jumped to zero, as when its driver restarts")
            elif moved > 0.15 + allowance * speed or abs(turned) > 0.3 + allowance * turn_rate:
                self._jump("odometry on odom jumped")
            else:
                ahead = (x - last_x) * math.cos(yaw) + (y - last_y) * math.sin(yaw)
                self._odometer, self.reversed = self._odometer + moved, max(self.reversed - ahead, 0.0)
                if len(poses) > 1 and poses.times[-1] - poses.times[-2] < _POSE_SPACING:
                    poses.drop_newest()
            yaw, driven = last_yaw + turned, driven + moved
        poses.insert(t, (x, y, yaw, driven))
        self._watchdogs["odom"].beat(t)
        if s.has_hazard:
            self.hazard.follow(t, np.array([x, y]))

    def _take_view(self, view: View) -> None:
        watchdog = self._watchdogs["scan"]
        if view.time <= watchdog.stamp:
            watchdog.refuse(view.time)
            return
        watchdog.beat(view.time)
        if watchdog.judge(None if view.fault else self._lidar.doubt(view, self.surroundings.movers, self.settings)):
            self.views.append(view)

    def _take_reading(self, t: float, value: float) -> None:
        if not self._arrives("field", t, abs(value) < 1e100, lambda: None):
            return
        readings = self.readings
        if len(readings) and 0 < t - readings.times[-1] < _READING_SPACING:
            # A fast sensor is averaged down, so that memory holds the same span of time.
            self._merged += 1
            readings.rows[-1, 0] += (value - readings.rows[-1, 0]) / self._merged
        else:
            self._merged = 1
            readings.insert(t, (value,))

    def _take_distance(self, t: float, metres: float, longest: float) -> None:
        """The disc shrinks by as far as the robot moved while the reading might have been taken."""
        s = self.settings
        usable = self._arrives(
            "distance", t, not math.isnan(metres), lambda: self._distance.doubt(t, float(metres), longest, s)
        )
        if not usable or not self._can_place(t, s.distance_age):
            return
        if len(self.discs) and 0 <= t - self.discs.times[-1] < _READING_SPACING:
            return
        pose, blur, driven = late_place(self.poses, t, s.distance_age, s.top_speed)
        metres = OUT_OF_RANGE if metres == math.inf else min(max(metres, 0.0), FARTHEST)
        self.discs.insert(t, (pose[0], pose[1], metres - (blur + s.distance_error), driven, metres))

    def _take_hazard(self, t: float, value: float) -> None:
        usable = self._arrives(
            "hazard", t, abs(value) < 1e100, lambda: self._hazard.doubt(t, float(value), self.settings)
        )
        if usable and self._can_place(t, self.settings.hazard_age) and t - self._hazard_at >= _READING_SPACING:
            self._hazard_at = t
            self.hazard.take(t, value, self.settings)

    def _can_place(self, t: float, ages: tuple[float, float]) -> bool:
        """Whether odometry reaches back to a late reading. Before the very first pose, the robot stood still."""
        return len(self.poses) > 0 and t - ages[bool(self._why_forgotten)] >= self.poses.times[0]

    def _arrives(self, topic: str, t: float, finite: bool, doubt: Callable[[], Doubt | None]) -> bool:
        """Whether a reading is to be believed. They may come a little out of order."""
        watchdog = self._watchdogs[topic]
        if t < watchdog.stamp - MAX_AGE or t == watchdog.stamp:
            watchdog.refuse(t)
            return finite and t == watchdog.stamp and doubt() is None
        watchdog.beat(t)
        return watchdog.judge(doubt() if finite else Doubt(f"{topic} carries no finite values: check the sensor"))

    def motion_fault(self, now: float) -> str:
        """Why odometry forbids driving at `now`; empty if it does not. Call it once a cycle, before the others."""
        if now < self._now - 0.1:
            self._jump("the clock jumped back")
        self._now = now
        self.read_clock(now)
        if math.isnan(self._resume_at):
            self._resume_at = now + MAX_AGE
        if now < self._resume_at:
            return f"{self._why_forgotten}: forgetting all and starting again"
        return self._trouble(now, "odom")

    def range_fault(self, now: float) -> str:
        """The same for the scan or, on a robot without one, the distance; and for a hazard and a fence."""
        fault = self._obstacle_fault(now) or self._fence_fault(now)
        if fault or not self.settings.has_hazard:
            return fault
        return self._trouble(now, "hazard") or ("" if self.hazard.is_known else "waiting for more readings on hazard")

    def _fence_fault(self, now: float) -> str:
        if not self.settings.fence or self.settings.fence_frame == "odom":
            return ""
        if self.settings.fence_frame == "earth":
            return self.fixes.fault(now)
        if self.map_correction is None:
            return "the fence is in the map frame, but no map pose has come: start SLAM or AMCL, and check map_frame"
        doubt = self._localiser.doubt(now, self._odometer)
        return doubt.reason if doubt else ""

    def _obstacle_fault(self, now: float) -> str:
        if self.is_told_clear:
            return "" if self.settings.fence else NO_FENCE
        if self.views or (self._watchdogs["scan"].heard and not self._watchdogs["distance"].heard):
            return self._trouble(now, "scan") or self.views[-1].fault or self.surroundings.cloud_memory.fault
        if not self._watchdogs["distance"].heard:
            return "waiting for the first message on scan or distance"
        trouble = self._trouble(now, "distance")
        return trouble or ("" if len(self.discs) else "waiting for a distance taken since odometry began")

    def field_fault(self, now: float) -> str:
        """The same for the field."""
        return self._trouble(now, "field")

    def _trouble(self, now: float, topic: str) -> str:
        watchdog = self._watchdogs[topic]
        trouble = watchdog.trouble(now, self.settings.input_timeout)
        if watchdog.stamp > now + MAX_AGE:
            # It came before the clock was first read, and would hide every later message.
            self.forget(trouble)
        return trouble
