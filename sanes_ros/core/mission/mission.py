"""Where to go next, and when the source counts as found."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..geometry import directions, lengths
from ..model import Array, LocalModel
from ..navigation.router import Router, detour_of
from ..newton import newton_step
from ..sensing.buffer import SensorBuffer
from ..values import Estimate, State, Survey
from .search import WideningSearch
from .shut_out import ShutOut
from .spokes import Spokes

_PATIENCE = 25.0  # seconds
_LONGEST_DETOUR = 5.0  # metres, on the guide's word alone
UNREACHABLE = "the signal rises towards a place that cannot be reached: stopped as near as is safe"


@dataclass(frozen=True)
class Aim:
    goal: Array
    state: State = State.SEEKING
    weave: float = 0.0
    source: Array | None = None
    covariance: Array | None = None
    stay: bool = False


def _unreachable(survey: Survey, source: Array) -> Aim:
    doubt = lengths(source - survey.centre) ** 2 * np.eye(2) / 4
    return Aim(survey.centre, State.UNREACHABLE, 0.0, source, survey.covariance + doubt, stay=True)


class Mission:
    """Climbs while the way up is plain, then drives round the best place until the readings are lower all round."""

    def __init__(self, buffer: SensorBuffer, router: Router) -> None:
        self._buffer, self._router = buffer, router
        self._search = WideningSearch(router, buffer.settings.peak_radius)
        self._shut_out = ShutOut(router, buffer.settings.peak_radius)
        self._trail: deque[Array] = deque(maxlen=4)
        self._verdict: Aim | None = None
        self._goal: Array = np.zeros(2)
        self._waiting_at: Array = np.zeros(2)
        self._has_arrived = False
        self._sense = 1.0
        self._waiting_since, self._search_until = math.inf, -math.inf

    def aim(self, estimate: Estimate) -> Aim:
        s, survey = self._buffer.settings, estimate.survey
        if self._verdict is not None and not s.track:
            return self._verdict
        self._verdict = None
        self._search.note(estimate.position)
        self._trail.append(estimate.position)
        if lengths(estimate.position - self._waiting_at) > 2 * s.peak_radius:
            self._waiting_at, self._waiting_since = estimate.position, math.inf
        aim = None
        if survey is not None and survey.has_signal and (hidden := self._shut_out.source(survey)) is not None:
            aim = _unreachable(survey, hidden)
        elif survey is not None and estimate.field is not None and survey.has_signal:
            aim = (
                self._follow_guide(survey, estimate.field) or self._climb(survey, estimate.field) or self._ring(survey)
            )
        if aim is None:
            aim = Aim(self._search.goal(estimate.time, self._buffer.pose[2], survey), State.SEARCHING)
        self._goal = aim.goal
        if aim.stay:
            self._waiting_since = math.inf
            self._verdict, self._has_arrived = None if s.track else aim, True
        if s.track and self._has_arrived and aim.state in (State.SEEKING, State.FOUND):
            return Aim(aim.goal, State.TRACKING, aim.weave, aim.source, aim.covariance)
        return aim

    def _weave(self, model: LocalModel) -> float:
        """Wide where the gradient is buried in its error, none where it is plain."""
        return float(np.clip(1.5 * model.gradient_error / max(math.hypot(*model.gradient), 1e-12) - 0.3, 0, 1))

    def _worth_the_way(self, goal: Array, best: Array) -> bool:
        """The detour counts from the `best` place too, or the unseen end of a wall would lure it on for ever."""
        router = self._router
        if not router.is_free(goal):
            return False
        way = router.cost(goal[None])[0]
        from_here = detour_of(way, goal - router.position)
        from_best = detour_of(lengths(router.position - best) + way, goal - best)
        return bool(from_here < _LONGEST_DETOUR and from_best < 1.5 * _LONGEST_DETOUR)

    def _follow_guide(self, survey: Survey, model: LocalModel) -> Aim | None:
        guide = survey.guide
        if guide is None or not survey.guide_is_new:
            return None
        # From afar a guide inside an obstacle is only a little off, so most of the way to it will do.
        offset = guide - self._router.position
        goals = guide - np.outer(np.array([0.0, 0.2, 0.4])[: 3 if lengths(offset) > 1.5 else 1], offset)
        goal = next((g for g in goals if self._worth_the_way(g, survey.centre)), None)
        if goal is None:
            return None
        doubt = (0.5 * lengths(guide - survey.centre)) ** 2 * np.eye(2)
        return Aim(goal, weave=0.25 * self._weave(model), source=guide, covariance=survey.covariance + doubt)

    def _climb(self, survey: Survey, model: LocalModel) -> Aim | None:
        """The Newton step where curvature is significant and of the right sign, else a gradient step; both bounded."""
        s, slope = self._buffer.settings, float(lengths(model.gradient))
        if not survey.climbing or slope < 1.5 * model.gradient_error or survey.guide is not None:
            return None
        trust = 3 * s.peak_radius
        step, significant = newton_step(model.gradient, model.hessian, 2 * model.hessian_error + 1e-12)
        if not (significant and s.use_newton):
            step = -model.gradient * trust / slope
        length = float(lengths(step))
        goal = self._router.position + step * min(1.0, trust / max(length, 1e-9))
        if length < s.peak_radius or not self._router.in_sight(goal):
            return None
        return Aim(goal, weave=self._weave(model))

    def _ring(self, survey: Survey) -> Aim | None:
        """The next probe to read; at the end, the verdict. None where the field is too flat to hold a peak."""
        spokes = Spokes(survey, np.vstack((survey.unread, *self._trail)), self._router)
        if spokes.rising.any():
            loyalty = 1 + 0.3 * (lengths(survey.probes - self._goal) < 0.3 * spokes.radii)
            gain = (-survey.drop - 0.4 * survey.drop_error) * loyalty / (1 + spokes.detour)
            goal = survey.probes[spokes.rising][gain[spokes.rising].argmax()]
            return Aim(goal, State.SEEKING, 0.3, survey.centre, survey.covariance)
        if spokes.wanted.any():
            return Aim(self._next_round(survey, spokes), State.SEEKING, 0.0, survey.centre, survey.covariance)
        # A top that fresh readings never confirm is no peak either.
        self._waiting_since = min(self._waiting_since, survey.time)
        if survey.time - self._waiting_since > survey.delay + _PATIENCE:
            self._search_until = survey.time + _PATIENCE
        if spokes.flat or survey.time < self._search_until:
            self._search.widen_from(survey.centre)
            return None
        return self._conclude(survey, spokes)

    def _next_round(self, survey: Survey, spokes: Spokes) -> Array:
        """The next wanted probe, keeping to one sense of rotation so that the robot circles smoothly."""
        here, places = self._router.position, survey.probes[spokes.wanted]
        offsets, outward = places - here, here - survey.centre
        distance = np.maximum(lengths(offsets), 1e-9)
        sense = np.sign(outward[0] * offsets[:, 1] - outward[1] * offsets[:, 0])
        turning = 1 - offsets @ directions(self._buffer.pose[2]) / distance
        radii = spokes.radii[spokes.wanted]
        effort = distance + spokes.detour[spokes.wanted] + 0.3 * turning + 1.5 * radii * (sense != self._sense)
        choice = int(effort.argmin())
        self._sense = sense[choice]
        return places[choice]

    def _conclude(self, survey: Survey, spokes: Spokes) -> Aim:
        """Return to the centre, and once fresh readings there agree, stop."""
        router, centre, radius = self._router, survey.centre, self._buffer.settings.peak_radius
        miss = float(lengths(router.position - centre))
        arrived = miss < 0.4 * radius or (
            not router.in_sight(centre) and lengths(router.waypoint(centre) - router.position) < router.map.cell
        )
        if spokes.awaited or not arrived or (not survey.confirmed and miss < 0.55 * radius):
            return Aim(centre, State.SEEKING, 0.0, centre, survey.covariance)
        if spokes.enclosed and miss < radius:
            return Aim(centre, State.FOUND, 0.0, centre, survey.covariance, stay=True)
        source = survey.guide if survey.guide is not None else survey.probes.reshape(-1, 2)[survey.drop[:3].argmin()]
        return _unreachable(survey, source)
