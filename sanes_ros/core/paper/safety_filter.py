"""The paper's safety filter stage: the Newton law, then its QP."""

from __future__ import annotations

import math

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
        self._qp = SafetyQP(settings.dimension, 1, settings.slack_weight)
        self._inverse_gamma: Array = settings.initial_hessian * np.eye(settings.dimension)
        self._top_speed = float(np.linalg.norm(settings.speed_limit))
        self._growth, self._stepped_at = 1.0, math.inf

    def step(self, estimate: Estimate) -> Drive:
        s, field, barrier = self._settings, estimate.field, estimate.barrier
        if s.fits:
            self._resize_dither(estimate)
        if field is None:
            weave = 0.0 if estimate.fault else 1.0
            return Drive(estimate.time, np.zeros(s.dimension), State.STOPPED, estimate.fault, weave)
        nominal, warning = self._nominal(field)

        normals: Array = np.zeros((0, s.dimension))
        floors = np.zeros(0)
        if barrier is not None:
            floor = robust_floor(barrier, s.cbf_gain, self._top_speed, self._reach(barrier, self._growth))
            normals, floors = barrier.gradient[None], np.array([floor + s.cbf_error_margin + s.cbf_buffer])
        clf_margin = s.clf_error_margin + field.gradient_bound * self._top_speed
        clf_bound = -s.clf_gain * float(field.gradient @ field.gradient) - clf_margin + s.clf_relaxation
        clf = (field.gradient, clf_bound) if s.use_clf else None
        velocity, trouble = self._qp.solve(nominal, normals, floors, s.speed_limit, clf)
        return Drive(estimate.time, velocity, State.SEEKING, estimate.fault or trouble or warning, self._growth)

    def _reach(self, barrier: LocalModel, growth: float) -> float:
        """How much lower the barrier may be at the dithered point than at the centre."""
        amplitudes = growth * self._settings.amplitudes
        reach = float(amplitudes @ np.abs(barrier.gradient))
        if not self._settings.fits:
            return reach
        size, concave = float(np.linalg.norm(amplitudes)), max(-float(np.linalg.eigvalsh(barrier.hessian)[0]), 0.0)
        return reach + size * barrier.gradient_bound + size**2 * concave / 2

    def _resize_dither(self, estimate: Estimate) -> None:
        """Wider while the gradient is lost in the noise, as it always is near the optimum, if the barrier allows."""
        s, field, barrier, wanted = self._settings, estimate.field, estimate.barrier, 1.0
        if field is not None:
            wanted = self._growth * field.gradient_bound / max(_GOOD_ENOUGH * np.linalg.norm(field.gradient), 1e-100)
        if barrier is not None:
            room = _DITHER_ROOM * (barrier.value - barrier.value_bound)
            wanted = min(wanted, self._growth * room / max(self._reach(barrier, self._growth), 1e-100))
        most, self._stepped_at = s.growth_rate * max(estimate.time - self._stepped_at, 0.0), estimate.time
        change = min(max(wanted - self._growth, -most), most / _GROWS_SLOWER)
        self._growth = min(max(self._growth + change, 1.0), s.dither_growth)

    def _nominal(self, field: LocalModel) -> tuple[Array, str]:
        """u_esc = −KΓG. Γ⁻¹ obeys a linear filter that equals the Riccati equation and cannot escape."""
        s = self._settings
        if s.fits:
            return self._fitted_nominal(field), ""
        if not s.use_newton:
            return -s.gain * field.gradient, ""
        kept = 0.0 if s.estimator == "exact" else math.exp(-s.hessian_filter * s.block_size * s.sample_period)
        self._inverse_gamma = kept * self._inverse_gamma + (1 - kept) * field.hessian
        step, definite = newton_step(field.gradient, self._inverse_gamma, s.hessian_floor)
        return s.gain * step, "" if definite else INDEFINITE

    def _fitted_nominal(self, field: LocalModel) -> Array:
        """A fit needs no filter. No curvature is taken for less than its own error, and the step keeps its bearing."""
        s = self._settings
        floor = max(s.hessian_floor, field.hessian_error)
        nominal = s.gain * (newton_step(field.gradient, field.hessian, floor)[0] if s.use_newton else -field.gradient)
        return nominal / max(float((np.abs(nominal) / s.speed_limit).max()), 1.0)
