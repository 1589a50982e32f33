"""The estimator stage on a mobile base: it feeds the search, and passes on its aim and a local model of the field."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .geometry import inverse, rotate, rotate_matrix
from .history import History
from .inputs.conditioning import BLOCK_SECONDS, Conditioner
from .inputs.news import News
from .inputs.sensor_habits import as_measured
from .inputs.wind import over_ground
from .inspection import Inspection
from .inspector import inspect
from .model import LocalModel
from .motion.navigator import DECISION_PERIOD
from .motion.router import Router
from .posterior_views import local_model, squares_of
from .saved_search import SavedSearch
from .search.belief import Belief
from .search.finding import Finding
from .search.log import ReadingLog
from .search.models.plume import Plume
from .search.search import Phase, Search
from .teamwork import news_of, teams_verdict
from .values import OUT_OF_TIME, TIMED_OUT, Aim, Estimate, Squares, State, disc_95
from .world.buffer import SensorBuffer
from .world.localisation import LONGEST_RUN
from .world.mapper import Mapper

UNREACHABLE = "the signal rises towards a place that cannot be reached: stopped as near as is safe"
BEYOND_THE_LIMIT = "the source lies beyond the hazard's limit: placed from outside, and stopped there"
NO_MORE = "all within reach is swept, and holds fewer sources than were asked for"
NO_WIND = "no draught is measured on wind, so it is inferred from the gas, and the estimate is less sure"
ONLY_A_REGION = "the readings place the leak no closer than the stated region: search all of it, high and low"
NO_MODEL = "no model predicts the readings, so it cannot say found: check signal, and the sensor"
NOTHING_THAT_MATTERS = "no source of least_strength or more is within reach"
NOTHING = "no source was found within reach: the report says what could have been missed"
UNCLEARED = "no source was found, but some places could not be called clear: the report shows them"
UNCONFIRMED = "the readings point to a source, but it could not be confirmed: check signal, and the sensor"
_CANNOT_FIT = "the readings on field cannot be fitted: check the sensor, and signal"
_TRACKING_MEMORY = 60.0  # seconds of readings that place a source that moves
_FEWEST_READINGS, _FEWEST_BLOCKS = 4, 3
_PART_PERIOD = 0.1  # seconds for each part of renewing the belief
_LONGEST_STEP = 2.0  # seconds between two steps; a longer gap was a stop, and is not counted
_FAR = 10.0  # rings from the source, beyond which the belief is renewed half as often
_WIDE = 1.5  # metres of radius, in a building, past which a leak is placed only roughly
_ODOMETRY_DRIFT = 0.025  # metres for each metre driven, with no map pose to correct it
_WEAVE = 0.25  # the dither while the gradient is lost in its error


class MobileEstimator:
    """It renews the aim twice a second, and the belief once a second: a part in each of the other steps."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, router: Router) -> None:
        self._buffer, self._mapper, self._router = buffer, mapper, router
        self._conditioner = Conditioner(round(LONGEST_RUN / BLOCK_SECONDS))
        self.search = Search(buffer.settings, mapper.site)
        self._work: Iterator[None] | None = None
        self._now = self._due_at = self._decided_at = -math.inf
        self._driving_for, self._fault = 0.0, ""
        self._aim = Aim(np.zeros(2))
        self._shown: Belief | None = None
        self._field: LocalModel | None = None
        self._squares: Squares | None = None
        self._began = float(buffer.poses.times[0])
        self._last_inspection: Inspection | None = None
        self._author, self._drives = (buffer.team.robot, buffer.epoch), False

    @property
    def has_driven(self) -> bool:
        return self._driving_for > 0

    def inspection(self) -> Inspection:
        """Once the search has ended, it stays as it was then."""
        if self._last_inspection is not None:
            return self._last_inspection
        inspection = inspect(self._buffer, self._mapper, self._router, self.search, self._on_the_earth())
        inspection = replace(inspection, began=self._began, seconds=self._driving_for)
        self._last_inspection = inspection if self._aim.stay else None
        return inspection

    def news(self) -> News:
        return news_of(self._buffer, self._mapper, self.search, self._aim, self._author, self._drives)

    def saved(self) -> SavedSearch:
        return SavedSearch.of(self._buffer, self._mapper, self._conditioner.rows, self.inspection())

    def resume(self, saved: SavedSearch, shift: float) -> None:
        """Take on its readings, `shift` seconds later. A search that had run out of time gets its time anew."""
        self._conditioner.rows = saved.blocks + [shift, 0, 0, 0, 0]
        self._buffer.wind.prepend(saved.wind[:, 0] + shift, saved.wind[:, 1:])
        self._began, self.search.delay, self.search.recollects = (
            saved.inspection.began + shift,
            saved.inspection.delay,
            True,
        )
        self._driving_for = saved.inspection.seconds * (saved.inspection.state != TIMED_OUT)

    def step(self, t: float, may_drive: bool) -> Estimate:
        """Time in which the robot may not drive does not count towards `time_limit`."""
        s, frame, position = self._buffer.settings, self._mapper.frame, self._buffer.pose[:2]
        elapsed, self._now = min(max(t - self._now, 0.0), _LONGEST_STEP), t
        self._driving_for += elapsed * (may_drive and not self._aim.stay)
        self._mapper.update(t)
        if self.search.grid is not self._mapper.site and not self._aim.stay:
            self.search.move_to(self._mapper.site)
            self._work = None
        self._drives = may_drive
        if verdict := teams_verdict(self._buffer.team.mates(frame.from_map, t), self._aim, self._author):
            (self._aim, self._author), self._last_inspection = verdict, None
        if s.time_limit and self._driving_for >= s.time_limit and not self._aim.stay:
            self._aim = replace(self._aim, state=State.STOPPED, stay=True, reason=OUT_OF_TIME)
        if not self._aim.stay:
            decides = t - self._decided_at > DECISION_PERIOD - 1e-3
            self._learn(t, max(round(elapsed / _PART_PERIOD), 1) - decides)
            if decides:
                self._decide(t)
        delay = None if self.search.log is None else self.search.delay
        aim, movers = self._on_the_earth().moved(inverse(frame.from_odometry)), self._buffer.surroundings.movers
        return Estimate(t, position, self._field, (), self._squares, self._fault, movers, delay=delay, aim=aim)

    def _on_the_earth(self) -> Aim:
        """The aim with its sources' degrees, and with regions that take in the error of those."""
        if (aim := self._aim).sources is None:
            return aim
        places = aim.sources[:, :2] if aim.source is None else np.vstack((aim.sources[:, :2], aim.source))
        degrees, errors = self._mapper.frame.on_the_earth(places)
        rows = np.hstack((aim.sources, degrees[: len(aim.sources)]))
        rows[:, 2] = np.hypot(rows[:, 2], errors[: len(rows)])
        return replace(
            aim, sources=rows, covariance=None if aim.covariance is None else aim.covariance + disc_95(errors[-1])
        )

    def _learn(self, t: float, parts: int) -> None:
        search, ring = self.search, self._buffer.settings.ring(self._mapper.site.scale)
        settling = search.confirmed and (search.belief is None or not search.belief.is_settled)
        if parts and self._work is None and (t > self._due_at - 1e-3 or settling) and search.phase != Phase.PARK:
            far = search.sought and math.dist(search.sought.verdict.place, self._router.position) > _FAR * ring
            self._due_at, log = t + BLOCK_SECONDS * (2 if far else 1), self._log()
            self._work = None if log is None else search.learn(log)
        try:
            for _ in range(parts):
                if self._work is not None and next(self._work, True):
                    self._work, self._fault = None, ""
        except np.linalg.LinAlgError:
            self._work, self._fault = None, _CANNOT_FIT

    def _log(self) -> ReadingLog | None:
        """None until there are enough readings."""
        buffer, s, frame = self._buffer, self._buffer.settings, self._mapper.frame
        times, raw = as_measured(buffer.readings.times, buffer.readings.rows[:, 0], s)
        frame.update()
        since = frame.track.times[0] + self.search.delay
        # From the start of a block, so that the oldest is whole when it is put away.
        recent = times >= max(math.ceil(times[-1] - s.memory) - 1e-6 if len(times) else 0.0, since)
        if recent.sum() < _FEWEST_READINGS:
            return None
        since = max(since, times[-1] - min(s.memory, _TRACKING_MEMORY)) if s.track else since
        is_gas = s.signal == "gas" or len(buffer.wind) > 0
        blocks = self._conditioner.update(times[recent], raw[recent], s, since, is_gas)
        if len(blocks) < _FEWEST_BLOCKS:
            return None
        wind = History.of(buffer.wind.times, over_ground(buffer.wind, frame.track, s.wind_mount[:2]))
        drift, mates = 0.0 if frame.is_anchored else _ODOMETRY_DRIFT, buffer.team.mates(frame.from_map, self._now)
        return ReadingLog(blocks, frame.track, wind, s, drift, self._mapper.site.scale, mates)

    def _decide(self, t: float) -> None:
        s, search = self._buffer.settings, self.search
        self._decided_at, pose = t, self._mapper.frame.pose_at(t)
        self._mapper.hazards.update(t, self._aim.hazard_source)
        self._router.update(t, pose[:2])
        aim = search.aim(t, self._driving_for, self._router.site or self._router, pose[2], s)
        shown = search.in_focus or search.sought
        if shown is None or search.log is None:
            self._aim = aim
            return
        if shown.belief is not self._shown:
            self._show(shown, search.log)
        weave = 0.0
        if self._field is not None and shown.verdict.unread is None:
            weave = _WEAVE * min(self._field.gradient_error / max(math.hypot(*self._field.gradient), 1e-12), 1.0)
        is_hazard = self._buffer.same_sensor.holds and (s.seek == "maximum") == (s.hazard_side == "below")
        is_hazard &= shown.verdict.exists > 1 / 2
        reason = self._reason(aim, shown.belief, search.log)
        self._aim = replace(aim, weave=weave, reason=reason, hazard_source=shown.verdict.place if is_hazard else None)

    def _show(self, finding: Finding, log: ReadingLog) -> None:
        """Work out what the other stages get of a new belief, in the odometry frame."""
        belief, verdict, frame = finding.belief, finding.verdict, self._mapper.frame
        taken_at, yaw = log.blocks.times[-1:] - belief.delay, -float(frame.from_odometry[2])
        model = local_model(belief, verdict.weights, float(taken_at[0]), log.places(taken_at)[0])
        gradient, hessian = rotate(model.gradient, yaw), rotate_matrix(model.hessian, yaw)
        self._field = replace(model, place=frame.to_odometry(model.place), gradient=gradient, hessian=hessian)
        squares = squares_of(belief, verdict.weights, verdict.radius, self.search.air)
        self._shown, self._squares = belief, squares.moved(inverse(frame.from_odometry))

    def _reason(self, aim: Aim, belief: Belief, log: ReadingLog) -> str:
        wanted = self._buffer.settings.sources
        if aim.state == State.CLEAR:
            return NOTHING if log.settings.least_strength == "none" else NOTHING_THAT_MATTERS
        if self.search.phase == Phase.UNCLEARED:
            return UNCLEARED if aim.sources is None else UNCONFIRMED
        if aim.source is None:
            return ""
        if aim.state == State.UNREACHABLE:
            return BEYOND_THE_LIMIT if self._router.is_forbidden(aim.source) else UNREACHABLE
        if aim.state == State.FOUND and not isinstance(wanted, str) and len(self.search.confirmed) < wanted:
            return NO_MORE
        if belief.best.model is Plume:
            is_wide = aim.state == State.FOUND and self.search.confirmed[0].verdict.radius > _WIDE * log.scale
            return "; ".join([ONLY_A_REGION] * is_wide + [NO_WIND] * (not len(log.wind)))
        return "" if belief.predicts_the_readings else NO_MODEL
