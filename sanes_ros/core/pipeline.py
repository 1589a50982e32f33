"""The mobile pipeline, assembled once. `Seeker` runs all of it; each node runs its own stage."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .estimator import MobileEstimator
from .inputs.news import News
from .inspection import Inspection
from .model import LocalModel
from .motion.navigator import Navigator
from .motion.router import Router
from .motion.weave import Weave
from .predictor import Predictor
from .safety.base import Base
from .safety.cbf_filter import CbfFilter
from .saved_search import Resumption, SavedSearch
from .teamwork import no_news
from .values import Command, Drive, Estimate, State, Twist
from .world.buffer import SensorBuffer
from .world.fence import OUTSIDE
from .world.hazard_estimator import HazardEstimator
from .world.localisation import KNOWN_HEADING
from .world.mapper import Mapper


class _Memory:
    """The stages that learn. Each is made on first use, and all are dropped together when the buffer forgets."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer, self.epoch = buffer, buffer.epoch

    @property
    def search(self) -> MobileEstimator | None:
        """The estimator, if it has made a step."""
        return self.estimator if "estimator" in vars(self) and len(self.mapper.frame.track) else None

    def resume(self, saved: SavedSearch) -> None:
        shift = saved.shift_to(self._buffer)
        self.mapper.frame.resume(saved.anchor(self._buffer), saved.track + [shift, 0, 0, 0, 0], saved.is_on_earth)
        saved.draw_on(self.mapper)
        self.estimator.resume(saved, shift)

    @cached_property
    def mapper(self) -> Mapper:
        return Mapper(self._buffer)

    @cached_property
    def router(self) -> Router:
        return Router(self._buffer, self.mapper)

    @cached_property
    def estimator(self) -> MobileEstimator:
        return MobileEstimator(self._buffer, self.mapper, self.router)

    @cached_property
    def hazard_estimator(self) -> HazardEstimator:
        return HazardEstimator(self._buffer)

    @cached_property
    def navigator(self) -> Navigator:
        return Navigator(self._buffer, self.mapper, self.router)


class Pipeline:
    """Estimator, predictor, navigator, QP filter, dither and guard, on the inputs in `buffer`."""

    def __init__(self, buffer: SensorBuffer) -> None:
        buffer.settings.require_a_slope()
        self.buffer = buffer
        self.predictor = Predictor(buffer.settings.use_predictor, buffer.settings.latency)
        self.dither = Weave(buffer.settings)
        self.base = Base(buffer)
        self._memory, self._may_drive = _Memory(buffer), False
        self._resumption: Resumption | None = None

    @cached_property
    def qp_filter(self) -> CbfFilter:
        return CbfFilter(self.buffer)

    @property
    def memory(self) -> _Memory:
        if self._memory.epoch != self.buffer.epoch:
            self._memory = _Memory(self.buffer)
        return self._memory

    @property
    def has_driven(self) -> bool:
        """On this search."""
        return self._resumption is None and (search := self.memory.search) is not None and search.has_driven

    def inspection(self) -> Inspection | None:
        """None until the search has begun."""
        if self._resumption is not None:
            return replace(self._resumption.saved.inspection, state=str(State.STOPPED))
        return None if (search := self.memory.search) is None else search.inspection()

    def news(self) -> News:
        """For teammates."""
        search = self.memory.search if self._resumption is None else None
        return no_news(self.buffer) if search is None else search.news()

    def saved(self) -> SavedSearch:
        if self._resumption is not None:
            return replace(self._resumption.saved, settings=self.buffer.settings)
        search = self.memory.search
        return SavedSearch.unbegun(self.buffer.settings) if search is None else search.saved()

    def resume(self, saved: SavedSearch | None) -> None:
        """Go on from `saved` as soon as the robot knows where it is in it, and stand until then. None gives that up."""
        self._resumption = Resumption(saved) if saved is not None and len(saved.track) else None

    def _resumption_fault(self, t: float) -> str:
        if self._resumption is None:
            return ""
        fault = self.buffer.range_fault(t) or self._resumption.fault(self.buffer)
        # Only driving shows where north is, so until then it searches as if it had nothing saved.
        if not fault and (not self._resumption.saved.is_on_earth or self.buffer.fixes.heading_error < KNOWN_HEADING):
            self._memory = _Memory(self.buffer)
            self._memory.resume(self._resumption.saved)
            self._resumption = None
        return fault

    def estimate(self, t: float) -> Estimate:
        """The estimator stage."""
        if fault := self.buffer.motion_fault(t) or self.buffer.field_fault(t) or self._resumption_fault(t):
            return Estimate(t, np.zeros(2), fault=fault)
        estimate = self.memory.estimator.step(t, self._may_drive)
        if estimate.aim is not None and estimate.aim.stay:  # it has ended before it could go on from a saved search
            self._resumption = None
        return replace(estimate, barriers=self._hazards(t))

    def _hazards(self, t: float) -> tuple[LocalModel, ...]:
        return () if (hazard := self.memory.hazard_estimator.step(t)) is None else (hazard,)

    def drive(self, estimate: Estimate) -> Drive:
        """The navigator and the QP filter."""
        t = estimate.time
        if (
            fault := self.buffer.motion_fault(t)
            or self.buffer.range_fault(t)
            or estimate.fault
            or self._resumption_fault(t)
        ):
            return Drive(t, np.zeros(2), State.STOPPED, fault)
        if outside := self.buffer.fence.why_shut_out(estimate.position):
            return Drive(t, np.zeros(2), State.STOPPED, outside)
        return self.qp_filter.step(self.memory.navigator.step(estimate))

    def hear(self, drive: Drive) -> None:
        """Tell the estimator whether the robot is held, since that time does not count towards `time_limit`."""
        self._may_drive = not drive.is_a_fault

    def filter(self, t: float, wanted: Twist) -> Command:
        """Someone else's command through the predictor, the QP filter and the guard."""
        buffer = self.buffer
        if not math.isfinite(t):
            return Command(reason=f"the time given to filter is {t}: check the clock")
        fault = self.base.fault(t) or self.base.disagreement()
        if not fault and not math.isfinite(wanted.speed + wanted.turn):
            fault = "the given command is not finite: check what sends it"
        if fault:
            return self.base.stop(t, fault)
        seen = self.predictor.step(
            Estimate(t, buffer.pose[:2], barriers=self._hazards(t), obstacles=buffer.surroundings.movers)
        )
        twist, trouble = self.qp_filter.filter_twist(wanted, seen.obstacles, seen.hazard)
        command = self.base.guarded(t, twist)
        warning = buffer.hazard.alarm or buffer.hazard.doubt(buffer.settings)
        outside = OUTSIDE if buffer.fence.outside_by(buffer.pose[:2]) else ""
        return replace(command, reason=outside or command.reason or trouble or warning)

    def step(self, t: float) -> tuple[Estimate, Command]:
        """Every stage in turn."""
        estimate = self.predictor.step(self.estimate(t))
        if alarm := self.base.checks.alarm:  # a robot that may not move must not conclude that it is stuck
            estimate = replace(estimate, fault=estimate.fault or alarm)
        self.hear(drive := self.drive(estimate))
        return estimate, self.base.step(t, self.dither.step(drive))
