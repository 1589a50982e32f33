"""The paper's safety filter stage: the Newton law, then its QP."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from ..model import Array, LocalModel
from ..newton import newton_step
from ..qp import SafetyQP, robust_floor
from ..values import Drive, Estimate, State
from .settings import PaperSettings

INDEFINITE = "the Hessian estimate is not positive definite: its eigenvalues were raised to hessian_floor"
_GOOD_ENOUGH = 0.4  # the gradient's error bound, as a share of its length, past which the dither grows
_DITHER_ROOM = 0.85  # the share of the barrier that a grown dither may take
_GROWS_SLOWER = 4.0  # times than it shrinks, since it grows into places not yet read


class PaperFilter:
    """Turns predicted models into the centre's velocity u. Their error bounds add to the ε margins."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._qp = cache(lambda rows: SafetyQP(settings.dimension, rows, settings.slack_weight))
        self._inverse_gamma: Array | None = None
        self._top_speed = float(np.linalg.norm(settings.speed_limit))
        self._growth, self._stepped_at = 1.0, math.inf
        self._unit = 1e-300 if settings.normalise else 1.0

    def step(self, estimate: Estimate) -> Drive:
        s, field, barriers = self._settings, estimate.field, estimate.barriers
        if s.fits:
            self._resize_dither(estimate)
        if field is None:
            weave = 0.0 if estimate.fault else 1.0
            still = np.zeros(s.dimension)
            return Drive(estimate.time, still, State.STOPPED, estimate.fault, weave, gave_up=estimate.gave_up)
        if s.normalise:
            # The curvature's term gives a slope where the start is the optimum itself.
            slope = np.linalg.norm(field.gradient) + np.linalg.norm(field.hessian) * max(s.dither_amplitudes)
            self._unit = max(self._unit, float(slope), field.gradient_bound)
        nominal, warning = self._nominal(field)

        normals = np.reshape([barrier.gradient for barrier in barriers], (-1, s.dimension))
        floors = np.array([self.floor(barrier) for barrier in barriers])
        gradient = field.gradient / self._unit
        clf_margin = s.clf_error_margin + field.gradient_bound / self._unit * self._top_speed
        clf_bound = -s.clf_gain * float(gradient @ gradient) - clf_margin + s.clf_relaxation
        solve = partial(self._qp(len(barriers)).solve, nominal, normals, floors, s.speed_limit)
        velocity, trouble = solve((gradient, clf_bound) if s.use_clf else None)
        if trouble and s.use_clf:  # a CLF row far out of reach can defeat the solver, though a safe command exists
            velocity, trouble = solve(None)
        slack = max(float(gradient @ velocity) - clf_bound, 0.0) * s.use_clf
        reason = estimate.fault or trouble or warning
        held_by = int(
            np.append(0.0, (floors - normals @ nominal) / (np.linalg.norm(normals, axis=1) + 1e-300)).argmax()
        )
        return Drive(estimate.time, velocity, State.SEEKING, reason, self._growth, slack=slack, held_by=held_by)

    def floor(self, barrier: LocalModel) -> float:
        """The right side of a barrier's CBF row."""
        s = self._settings
        reserve = self._reach(barrier, self._growth) + s.cbf_clearance * float(np.linalg.norm(barrier.gradient))
        return robust_floor(barrier, s.cbf_gain, self._top_speed, reserve) + s.cbf_error_margin + s.cbf_buffer

    def _reach(self, barrier: LocalModel, growth: float) -> float:
        """How much lower the barrier may be at the dithered point than at the centre."""
        amplitudes = growth * self._settings.amplitudes
        reach = float(amplitudes @ np.abs(barrier.gradient))
        size, concave = float(np.linalg.norm(amplitudes)), max(-float(np.linalg.eigvalsh(barrier.hessian)[0]), 0.0)
        return reach + size * barrier.gradient_bound + size**2 * concave / 2

    def _resize_dither(self, estimate: Estimate) -> None:
        """Wider while the gradient is lost in the noise, as it always is near the optimum, if the barrier allows."""
        s, field, wanted = self._settings, estimate.field, 1.0
        if field is not None:
            wanted = self._growth * field.gradient_bound / max(_GOOD_ENOUGH * np.linalg.norm(field.gradient), 1e-100)
        for barrier in estimate.barriers:
            room = _DITHER_ROOM * (barrier.value - barrier.value_bound)
            wanted = min(wanted, self._growth * room / max(self._reach(barrier, self._growth), 1e-100))
        most, self._stepped_at = s.growth_rate * max(estimate.time - self._stepped_at, 0.0), estimate.time
        change = min(max(wanted - self._growth, -most), most / _GROWS_SLOWER)
        self._growth = min(max(self._growth + change, 1.0), s.dither_growth)

    def _nominal(self, field: LocalModel) -> tuple[Array, str]:
        """u_esc = −KΓG, cut to the speed limit in a way that keeps its bearing; and a warning."""
        s, floor = self._settings, self._settings.hessian_floor * self._unit
        if not s.use_newton:
            step, definite = -field.gradient / self._unit, True
        elif s.demodulates:
            step, definite = newton_step(field.gradient, self._filtered(field.hessian), floor)
        else:  # no curvature is taken for less than its own error
            step, definite = newton_step(field.gradient, field.hessian, max(floor, field.hessian_error))
        excess = max(float((np.abs(s.gain * step) / s.speed_limit).max()), 1.0)
        return s.gain * step / excess, "" if definite or s.fits else INDEFINITE

    def _filtered(self, hessian: Array) -> Array:
        """Γ⁻¹. It obeys a linear filter that equals the Riccati equation and cannot escape."""
        s, before = self._settings, self._inverse_gamma
        before = s.initial_hessian * self._unit * np.eye(s.dimension) if before is None else before
        kept = math.exp(-s.hessian_filter * s.block_size * s.sample_period)
        self._inverse_gamma = kept * before + (1 - kept) * hessian
        return self._inverse_gamma
