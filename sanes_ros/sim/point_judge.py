"""How a run of the paper's law has gone, judged on the true maps and never on what the controller believes."""

from __future__ import annotations

import math

import numpy as np

from ..core.model import Array
from ..core.paper.settings import PaperSettings
from ..core.values import Drive, Inputs
from .maps import Maps, derivatives

_NEAR = 0.2  # amplitudes, which is a tenth of the dither's width
_ABOVE_ROUNDING = 1e-14  # share of the objective by which a difference must stand out
_BLOCKS_A_LOOK = 10
_SETTLINGS_AT_REST = 6  # a centre that faces an obstacle squarely is slow to choose a side


def distance_to_optimum(maps: Maps, sign: float, centre: Array, near: float) -> float:
    """The length of the Newton step to a strict local optimum; inf where the map shows none."""
    value, gradient, hessian = (sign * part[0, 0] for part in derivatives(maps, centre[None], near / 2))
    if not np.isfinite(hessian).all():
        return math.inf
    curvatures, axes = np.linalg.eigh(hessian)
    if curvatures[0] * near**2 <= _ABOVE_ROUNDING * abs(value) + 1e-200:
        return math.inf
    distance = float(np.linalg.norm(axes.T @ gradient / curvatures))
    # The step is short at a point of inflection too, so the map must also rise on every side.
    is_false = distance <= near and (sign * maps(centre + 3 * near * np.vstack((axes.T, -axes.T)))[:, 0] <= value).any()
    return math.inf if is_false else distance


class Judge:
    """Give it each block and each drive."""

    def __init__(self, maps: Maps, settings: PaperSettings) -> None:
        self._maps, self._settings = maps, settings
        self.time, self.centre, self.least_barrier = 0.0, np.array(settings.start), math.inf
        self._drive, self._trying_at = Drive(0.0, self.centre * 0), 0.0
        self._best, self._best_place, self._has_climbed = math.inf, self.centre, False
        self._distance, self._away_at, self._blocks = math.inf, 0.0, 0
        self._moved_at, self._moved_to = 0.0, self.centre
        self._unsafe = self._undefined = ""

    def hear(self, drive: Drive) -> None:
        self._drive, self._trying_at = drive, self._trying_at if drive.gave_up else drive.time
        if drive.held_by:  # the way round a barrier may lead uphill
            self._best = math.inf

    def see(self, inputs: Inputs, truth: Array) -> None:
        self.time, self.centre, barriers = inputs.time, inputs.centre[-1], truth[:, 1:]
        self.least_barrier = min(self.least_barrier, float(barriers.min(initial=math.inf)))
        if not self._unsafe and not (barriers > 0).all():
            row, column = np.argwhere(~(barriers > 0))[0]
            self._unsafe = f"barrier {column + 1} was {barriers[row, column]:.3g} at {inputs.times[row]:.1f} s"
        if not self._undefined and not np.isfinite(truth[:, 0]).all():
            self._undefined = f"the objective is not finite near {self.centre.round(6).tolist()}"
        if self._blocks % _BLOCKS_A_LOOK == 0:
            self._look(inputs.growth)
        self._blocks += 1

    def _look(self, growth: float) -> None:
        s, growth = self._settings, max(growth, 1.0)
        near = _NEAR * growth * max(s.dither_amplitudes)
        self._distance = distance_to_optimum(self._maps, s.sign, self.centre, near)
        self._away_at = self._away_at if self._distance <= near else self.time
        if math.dist(self.centre, self._moved_to) > near:
            self._moved_at, self._moved_to = self.time, self.centre
        if (value := s.sign * float(self._maps(self.centre[None])[0, 0])) < self._best:
            self._has_climbed &= self._best == math.inf
            self._best, self._best_place = value, self.centre
        self._has_climbed |= math.dist(self.centre, self._best_place) > growth * s.smooth_length

    @property
    def _loop_time(self) -> float:
        """The seconds that a move takes to show in the estimates, and one look more."""
        s = self._settings
        return s.delay + s.lag + _BLOCKS_A_LOOK * s.block_size * s.sample_period

    @property
    def _settling_time(self) -> float:
        return 2 * self._loop_time + 2 / max(self._settings.gain, 1e-12)

    @property
    def _is_at_rest(self) -> bool:
        return self.time - self._moved_at > _SETTLINGS_AT_REST * self._settling_time

    @property
    def _has_converged(self) -> bool:
        """Near the optimum; or at rest for good with it inside the dither, which is all that the theorem promises."""
        if self.time - self._away_at > self._loop_time:
            return True
        s, reach = self._settings, max(self._settings.dither_amplitudes)
        is_free = self._is_at_rest and not self._drive.held_by
        return (
            is_free and self._distance <= reach and distance_to_optimum(self._maps, s.sign, self.centre, reach) <= reach
        )

    @property
    def is_decided(self) -> bool:
        """Whether more time would change nothing."""
        has_given_up = self._drive.gave_up and self.time - self._trying_at > 2 * self._loop_time
        has_settled = self.time - self._away_at > self._settling_time
        return bool(self._undefined) or has_given_up or has_settled or self._is_at_rest

    @property
    def verdict(self) -> tuple[str, str]:
        """The outcome so far, and why."""
        if self._unsafe:
            return "unsafe", self._unsafe + f"; {self._drive.reason}" * self._drive.gave_up
        if self._undefined or self._drive.gave_up:
            return "diverged", self._undefined or self._drive.reason
        if self._has_converged:
            return "converged", f"the centre rests about {self._distance:.2g} from a local optimum"
        if self._has_climbed:
            return "diverged", "the centre went far uphill with no barrier in its way: lower gain, or check delay"
        if self._drive.held_by:
            return "timeout", f"barrier {self._drive.held_by} holds the centre back: the optimum may lie beyond it"
        if self._distance == math.inf:
            return "timeout", "; ".join(filter(None, ("the objective shows no optimum nearby", self._drive.reason)))
        advice = "if there is an optimum, allow more time or lower dither_amplitudes"
        return "timeout", f"the Newton step is still {self._distance:.2g} long; {self._drive.reason or advice}"
