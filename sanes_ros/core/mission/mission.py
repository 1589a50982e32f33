"""The state machine that leads from the first reading to a verdict."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ..geometry import directions, lengths, rotate
from ..model import Array, LocalModel
from ..motion.router import Router
from ..newton import newton_step
from ..values import OUT_OF_TIME, Belief, Estimate, State, disc_95, radius_95
from ..world.buffer import SensorBuffer
from .aim import Aim, Phase
from .next_goal import NextGoal
from .several import Tally
from .stand_off import StandOff
from .verdict import WORTH_A_RING, Verdict

UNREACHABLE = "the signal rises towards a place that cannot be reached: stopped as near as is safe"
BEYOND_THE_LIMIT = "the source lies beyond the hazard's limit: placed from outside, and stopped there"
NO_MORE = "all within reach is swept, and holds fewer sources than were asked for"
_PARKED = 0.3  # peak radii
_STEADY_DECISIONS = 12  # in a row, two a second, at which the posterior must have been sure
_SECOND_THOUGHTS = 15.0  # seconds for which `unreachable` must stand before it is said
_LONGEST_STEP = 2.0  # seconds between two decisions; a longer gap was a stop, and is not counted
_TURNING_COST = 1.0  # peak radii of route that a quarter turn is worth
_ORBIT_LEAD = 1.2  # radians ahead on the circle at which it aims
_ARC_BEARINGS = np.array([0.25, -0.25, 0.8, -0.8, 1.5, -1.5, math.pi])  # radians off the heading, tried in turn
_CURVED = 2.0  # standard errors by which the curvature must exceed zero for a Newton step
_PROBABLY = 0.5  # the probability of no route at which it goes to look from as near as it can
_WEAVE = 0.25  # the dither while the gradient is lost in its error


class Mission:
    """Each decision moves to the `Phase` that the evidence calls for. `FOUND` and the two after it are final."""

    def __init__(self, buffer: SensorBuffer, router: Router) -> None:
        self._buffer, self._router = buffer, router
        self._next_goal = NextGoal(router, buffer.settings.peak_radius)
        self._stand_off = StandOff(router)
        self._tally = Tally(buffer.settings.sources, router, buffer.settings.peak_radius)
        self._confirmed: Array = np.zeros((0, 4))
        self.phase = Phase.START
        self._trail: deque[Array] = deque(maxlen=4)
        self._decided_at, self._driving_for, self._shut_out_for = math.inf, 0.0, 0.0
        self._has_arrived = False
        self._doubts: deque[float] = deque(maxlen=_STEADY_DECISIONS)
        self._sense = 1.0
        self._proved_at: Array = np.full(2, np.inf)

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        """`estimate` and the robot's `yaw` are in the memory frame."""
        belief, aim = estimate.belief, self._aim(estimate, yaw)
        if belief is None:
            return aim
        if belief.confirmed is not None:
            self._confirmed = np.column_stack((belief.confirmed, np.ones(len(belief.confirmed))))
        sources = self._confirmed
        if aim.source is not None and aim.covariance is not None:
            proved = self._has_arrived or not self._tally.is_counted_in(belief)
            sources = np.vstack((sources, [*aim.source, radius_95(aim.covariance), proved]))
        elif len(sources):
            state = State.SEEKING if aim.state == State.SEARCHING else aim.state
            aim = replace(aim, state=state, source=sources[0, :2], covariance=disc_95(sources[0, 2]))
        return replace(aim, sources=sources if len(sources) else None, reason=aim.reason or belief.caveat)

    def _aim(self, estimate: Estimate, yaw: float) -> Aim:
        s, belief, here = self._buffer.settings, estimate.belief, estimate.position
        elapsed = min(max(estimate.time - self._decided_at, 0.0), _LONGEST_STEP)
        self._decided_at, self._driving_for = estimate.time, self._driving_for + elapsed
        self._trail.append(here)
        source, covariance = (belief.source, belief.covariance) if belief else (None, None)
        if belief and belief.confirmed is not None and not belief.has_signal:
            source = covariance = None
        if s.time_limit and self._driving_for >= s.time_limit:
            self.phase = Phase.OUT_OF_TIME
            return Aim(here, State.STOPPED, source, covariance, stay=True, reason=OUT_OF_TIME)
        if belief is None:
            self.phase = Phase.START
            return Aim(self._circle(yaw))

        if not self._tally.is_counted_in(belief):
            return Aim(here, State.SEEKING, source, covariance)
        self._tally.update(belief, elapsed)
        if belief.confirmed is not None and self._tally.is_complete:
            return self._return_to(belief.confirmed[0, :2], here)
        if not self._tally.follows:
            self.phase, unswept = Phase.SWEEP, self._tally.next_to_sweep(belief)
            self._doubts.append(math.inf)
            return Aim(self._circle(yaw) if unswept is None else unswept)
        costs = self._router.cost(belief.places)
        verdict = Verdict(belief, costs, self._router, np.array(self._trail), s.peak_radius)
        beyond = verdict.beyond_the_limit(self._stand_off.rounds)
        self._shut_out_for = self._shut_out_for + elapsed if verdict.unreachable or beyond else 0.0
        if beyond and self._shut_out_for > _SECOND_THOUGHTS:
            self.phase = Phase.UNREACHABLE
            return Aim(here, State.UNREACHABLE, source, covariance, stay=True, reason=BEYOND_THE_LIMIT)
        self._doubts.append(verdict.doubt)
        found = verdict.found(max(self._doubts))
        if found and s.sources != 1:
            self._tally.confirm()
            self.phase = Phase.EXPLORE
            self._doubts.append(math.inf)
            return Aim(here, State.SEEKING, source, covariance)
        goal, weave = self._stand(verdict, estimate.field if found or s.track else None), 0.0
        self.phase = self._phase(verdict, found, bool(lengths(goal - here) < _PARKED * s.peak_radius))
        if self.phase == Phase.VERIFY:
            goal = self._round_the_ring(verdict, yaw)
        elif self.phase == Phase.STAND_OFF:
            goal = self._stand_off.viewpoint(belief.source)
        elif self.phase == Phase.TRACK:
            goal = self._orbit(goal)
        elif self.phase == Phase.EXPLORE:
            goal, weave = self._explore(belief, costs, yaw), self._weave(estimate.field)
        self._has_arrived |= self.phase == Phase.FOUND

        if self.phase == Phase.UNREACHABLE:
            return Aim(here, State.UNREACHABLE, source, covariance, stay=True, reason=UNREACHABLE)
        if not belief.has_signal:
            return Aim(goal, weave=weave)
        if s.track and self._has_arrived:
            return Aim(goal, State.TRACKING, source, covariance, weave)
        if self.phase == Phase.FOUND:
            return Aim(here, State.FOUND, source, covariance, stay=True)
        return Aim(goal, State.SEEKING, source, covariance, weave)

    def _return_to(self, strongest: Array, here: Array) -> Aim:
        stand = self._router.nearest_reachable(strongest)
        parked = lengths(stand - here) < _PARKED * self._buffer.settings.peak_radius
        self.phase = Phase.FOUND if parked else Phase.RETURN
        reason = NO_MORE * (self._tally.confirmed < self._buffer.settings.sources)
        return Aim(here, State.FOUND, stay=True, reason=reason) if parked else Aim(stand, State.SEEKING, reason=reason)

    def _phase(self, verdict: Verdict, found: bool, parked: bool) -> Phase:
        if verdict.forbidden:
            return Phase.STAND_OFF
        if self._has_arrived and self._buffer.settings.track and verdict.in_ring > WORTH_A_RING:
            return Phase.TRACK
        if found or (self.phase == Phase.PARK and verdict.still_holds(self._proved_at)):
            self._proved_at = verdict.belief.source if found else self._proved_at
            return Phase.FOUND if parked else Phase.PARK
        if verdict.awaited or (verdict.enclosed and verdict.doubt < 1 and verdict.belief.peak.strongest):
            return Phase.VERIFY
        if self._tally.confirmed:  # a further source that cannot be reached is no reason to give up
            return Phase.EXPLORE
        if verdict.unreachable or (verdict.shut_out > _PROBABLY and not verdict.centre_is_read):
            return Phase.UNREACHABLE if parked and self._shut_out_for > _SECOND_THOUGHTS else Phase.PARK
        return Phase.EXPLORE

    def _circle(self, yaw: float) -> Array:
        """A curved path tells left from right; a straight one cannot."""
        ahead = self._router.position + 2 * self._buffer.settings.peak_radius * directions(yaw + _ARC_BEARINGS)
        return ahead[self._router.is_free(ahead).argmax()]

    def _orbit(self, centre: Array) -> Array:
        outward = self._router.position - centre
        ahead = np.array(math.atan2(outward[1], outward[0]) + _ORBIT_LEAD)
        return self._router.nearest_reachable(centre + self._buffer.settings.peak_radius * directions(ahead))

    def _explore(self, belief: Belief, costs: Array, yaw: float) -> Array:
        goal = self._next_goal.choose(belief, costs, yaw)
        return self._circle(yaw) if goal is None else goal

    def _weave(self, model: LocalModel | None) -> float:
        if model is None:
            return 0.0
        return _WEAVE * min(model.gradient_error / max(math.hypot(*model.gradient), 1e-12), 1.0)

    def _stand(self, verdict: Verdict, model: LocalModel | None) -> Array:
        """Where to stop: a Newton step from here, where its curvature is significant and the posterior agrees."""
        s = self._buffer.settings
        if model is None or not s.use_newton:
            return verdict.stand
        step, significant = newton_step(model.gradient, model.hessian, _CURVED * model.hessian_error + 1e-12)
        goal = self._router.position + step
        miss = goal - verdict.belief.source
        agrees = miss @ np.linalg.solve(verdict.belief.covariance, miss) < 1
        return goal if significant and agrees and self._router.is_free(goal) else verdict.stand

    def _round_the_ring(self, verdict: Verdict, yaw: float) -> Array:
        """The centre, and then the next wanted place, keeping to one sense of rotation so as to circle smoothly."""
        if not verdict.centre_is_passed or not len(verdict.wanted):
            return verdict.stand
        here, places, radius = self._router.position, verdict.wanted, self._buffer.settings.peak_radius
        offsets = places - here
        distance = np.maximum(lengths(offsets), 1e-9)
        sense = np.sign(offsets @ rotate(here - verdict.belief.source, math.pi / 2))
        turning = _TURNING_COST * radius * (1 - offsets @ directions(np.array(yaw)) / distance)
        choice = int((distance + turning + verdict.ring_radius * (sense != self._sense)).argmin())
        self._sense = sense[choice]
        return places[choice]
