"""The navigator stage: the search's aim, as a nominal velocity along a route."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry import inverse, lengths, rotate
from ..inputs.conditioning import BLOCK_SECONDS
from ..model import Array
from ..newton import newton_step
from ..values import WAITING, Aim, Drive, Estimate, Goal, State
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from .giving_way import GivingWay
from .lookout import Lookout
from .manoeuvres import Manoeuvres
from .recovery import Recovery
from .router import Router

DECISION_PERIOD = 0.5  # seconds
_CURVED = 2.0  # standard errors by which the curvature must exceed zero for a Newton step
_ARRIVED = 0.04  # metres
_APPROACH_GAIN = 2.0  # m/s for each metre that is left
_DISC_WEAVE = 0.4  # one distance cannot tell left from right on a straight path
_BARRIER_REACH = 3.0  # metres within which remembered obstacles go to the QP
_ALWAYS_FORESEEN = 0.31  # m/s at which a base overshoots its waypoint by no more than a cell or two
_DETAIL = 0.25  # share of the distance to the source over which readings may be averaged
_HOLDS_THE_ROBOT = 1.2  # metres within which a mover may be why the guard holds it
_GIVING_WAY = "stepping out of the way of something that moves"


class Navigator:
    """Picks a waypoint twice a second, and gives the velocity towards it at every step."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, router: Router) -> None:
        self._buffer, self._mapper, self.router = buffer, mapper, router
        self._recovery, self._lookout = Recovery(buffer), Lookout(buffer, mapper, router)
        self._manoeuvres = Manoeuvres(buffer, mapper, self.router)
        self._giving_way = GivingWay(buffer, lambda places: self.router.is_free(mapper.frame.to_memory(places)))
        self._decided_at = -math.inf
        self._aim = Aim(np.zeros(2))
        self._waypoint: Array = np.zeros(2)
        self._remembered: Array = np.zeros((0, 2))

    def step(self, estimate: Estimate) -> Goal:
        s, t, frame = self._buffer.settings, estimate.time, self._mapper.frame
        self._mapper.update(t)
        position, yaw = frame.to_memory(estimate.position), float(frame.from_odometry[2])
        if t - self._decided_at > DECISION_PERIOD - 1e-3:
            self._decide(estimate, position)

        aim = self._aim
        heading, remaining = self._waypoint - position, float(lengths(aim.goal - position))
        pace = self._buffer.hazard.pace(s)
        moves = not aim.stay and min(remaining, math.hypot(*heading)) > _ARRIVED
        speed = min(s.top_speed, _APPROACH_GAIN * remaining, self._foreseen_speed(position), pace) * moves
        velocity = rotate(heading, -yaw) * speed / max(float(lengths(heading)), 1e-9)
        weave = aim.weave * min(1.0, remaining / (3 * s.least_ring))
        least_weave = 0.0 if self._buffer.views else _DISC_WEAVE * min(1.0, remaining)
        drive = Drive(t, velocity, aim.state, aim.reason, weave, aim.source, aim.covariance, sources=aim.sources)
        drive = drive.sources_moved(inverse(frame.from_odometry))
        chosen = drive if aim.stay else self._among_others(drive, estimate)
        descent = velocity / speed if speed and chosen.velocity is velocity else None
        least_weave *= not self._buffer.hazard.going_back
        return Goal(
            chosen, estimate.position, self._remembered, least_weave, estimate.obstacles, estimate.hazard, descent
        )

    def _foreseen_speed(self, position: Array) -> float:
        """A fast base must not pass its waypoint before it has the next, nor blur its readings near the source."""
        s, source = self._buffer.settings, self._aim.source
        reaction = s.braking * (DECISION_PERIOD + s.latency)
        stoppable = math.sqrt(reaction**2 + 2 * s.braking * math.dist(position, self._waypoint)) - reaction
        detail = (
            math.inf if source is None else max(s.ring(self._mapper.site.scale), _DETAIL * math.dist(position, source))
        )
        return max(min(stoppable, detail / BLOCK_SECONDS), _ALWAYS_FORESEEN)

    def _among_others(self, drive: Drive, estimate: Estimate) -> Drive:
        """`drive`, changed where the robot has little room or someone is coming."""
        if (leg := self._manoeuvres.velocity()) is not None:
            drive = replace(drive, velocity=leg[0], reverse=leg[1], exact=True, weave=0.0)
        if (movers := estimate.obstacles) is None:
            return drive
        gap = float((lengths(movers.places - estimate.position) - movers.radii).min()) - self._buffer.settings.keep_out
        aside = self._giving_way.instead_of(drive.velocity, movers)
        if aside is not None or gap < _HOLDS_THE_ROBOT:
            self._recovery.excuse(estimate.time)
        if aside is None:
            return replace(drive, weave=0.0)
        reason = _GIVING_WAY if aside[0].any() else WAITING
        return replace(drive, velocity=aside[0], reverse=aside[1], exact=False, weave=0.0, reason=reason)

    def _decide(self, estimate: Estimate, position: Array) -> None:
        t, frame = estimate.time, self._mapper.frame
        self._decided_at = t
        if self._buffer.hazard.going_back:
            self._go_back(t, position)
            return
        aim = Aim(position) if estimate.aim is None else estimate.aim.moved(frame.from_odometry)
        if aim.stay:
            self._aim = aim
            return
        self._mapper.hazards.update(t, aim.hazard_source)
        self.router.update(t, position)
        self._aim = replace(aim, goal=self._refined(aim, estimate))
        wanted = self._lookout.waypoint(t, position, self.router.waypoint(self._aim.goal))
        self._waypoint = self._recovery.waypoint(t, position, wanted, self._aim.goal)
        self._manoeuvres.decide(t, self._waypoint)
        if not self._buffer.views:
            self._remembered = frame.to_odometry(self.router.map.hits_near(position, _BARRIER_REACH))

    def _refined(self, aim: Aim, estimate: Estimate) -> Array:
        """Where to park: a Newton step from here, if its curvature is significant and the posterior agrees."""
        model = estimate.field
        if not (aim.parks and self._buffer.settings.use_newton) or model is None or aim.covariance is None:
            return aim.goal
        step, significant = newton_step(model.gradient, model.hessian, _CURVED * model.hessian_error + 1e-12)
        change = self._mapper.frame.to_memory(estimate.position + step) - aim.goal
        agrees = change @ np.linalg.solve(aim.covariance, change) < 1
        # The search ends only once the robot is near its own goal, so a longer change would keep it waiting for ever.
        room = self._buffer.settings.parked_within - _ARRIVED
        goal = aim.goal + change * room / max(float(lengths(change)), room)
        return goal if significant and agrees and self.router.is_free(goal) else aim.goal

    def _go_back(self, t: float, position: Array) -> None:
        """Whatever the search wants, even after `found`. It takes up again once the readings are within the limit."""
        hazard, aim = self._buffer.hazard, self._aim
        self.router.update(t, position)
        self._recovery.excuse(t)
        way = hazard.way_back()
        self._waypoint = position if way is None else self._mapper.frame.to_memory(way)
        state = State.STOPPED if way is None else State.SEARCHING if aim.source is None else State.SEEKING
        self._aim = Aim(self._waypoint, state, aim.source, aim.covariance, reason=hazard.alarm, sources=aim.sources)
        self._manoeuvres.decide(t, self._waypoint)
