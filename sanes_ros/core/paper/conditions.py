"""The paper's assumptions and the bounds of its theorem, as numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .frequencies import closest_beat
from .settings import PaperSettings


@dataclass(frozen=True)
class Condition:
    name: str
    holds: bool
    detail: str


def _fit_conditions(s: PaperSettings) -> list[Condition]:
    """Least squares has no filters and needs no common period, but its window must tell the axes apart."""
    gap = float(np.diff(np.sort(s.frequencies), prepend=0).min())
    beat, samples = math.pi / max(gap, 1e-12), math.tau / (2 * s.frequencies.max() * s.sample_period)
    rate, speed = float(np.linalg.norm(s.dither_rates)), float(np.linalg.norm(s.speed_limit))
    return [
        Condition(
            "non-resonance", beat <= s.fit_window, f"half a beat takes {beat:.3g} s, and a fit {s.fit_window:.3g}"
        ),
        Condition("rate limit", speed > 0, f"the dither needs at most {rate:.2g} a second, and the centre {speed:.2g}"),
        Condition("sampling rate", samples >= 4, f"{samples:.1f} samples a cycle of the fastest tone, 2ω; need 4"),
    ]


def dither_conditions(s: PaperSettings) -> list[Condition]:
    """Assumption 3 and the sampling rate. The paper says "much less than"; a factor of 10 and of 2 stand for it."""
    if s.estimator == "exact":
        return []
    if s.fits:
        return _fit_conditions(s)
    beat, slowest = closest_beat(s.frequencies.tolist()), s.frequencies.min()
    rate, filters = s.amplitudes * s.frequencies, max(s.low_pass, s.high_pass)
    samples = math.tau / (3 * s.frequencies.max() * s.sample_period)
    return [
        Condition("non-resonance", beat > 1e-6 * slowest, f"the closest tones are {beat:g} rad/s apart"),
        Condition("rate limit", bool((s.speed_limit > 0).all()), f"a·ω is {rate.max():g}; v̄ is {min(s.rate_limit):g}"),
        Condition(
            "time-scale separation",
            10 * filters <= slowest and 2 * max(s.gain, s.hessian_filter) <= s.low_pass,
            f"need 10·max(ω_l, ω_h) = {10 * filters:g} ≤ min ω = {slowest:g}, "
            f"and 2·max(k, ω_r) = {2 * max(s.gain, s.hessian_filter):g} ≤ ω_l = {s.low_pass:g}",
        ),
        Condition("sampling rate", samples >= 4, f"{samples:.1f} samples a cycle of the fastest tone, 3ω; need 4"),
    ]


@dataclass(frozen=True)
class ErrorBounds:
    """What the theorem assumes, and only the user can know."""

    gradient_error: float
    """ε_G."""
    barrier_error: float
    """ε_h."""
    barrier_gradient_error: float
    """ε_Gh."""
    barrier_slope: float
    """M_h1, the bound on ‖∇h‖."""
    curvature: float
    """m₂, the least eigenvalue of the field's Hessian."""
    speed: float
    """Ū, the bound on ‖u‖."""
    slack: float
    """δ̄."""


def theorem_bounds(s: PaperSettings, e: ErrorBounds) -> dict[str, float]:
    """The margins that the theorem asks for, and what it then promises. With α linear, C_α is b_α."""
    reach = float(np.linalg.norm(s.amplitudes))
    dither_term = s.cbf_gain * e.barrier_slope * reach
    late_barrier = s.cbf_gain * e.barrier_error if s.delay > 0 else 0.0
    return {
        "clf_error_margin": e.gradient_error * e.speed,
        "cbf_error_margin": late_barrier + e.barrier_gradient_error * e.speed + 2 * dither_term,
        "ultimate_bound": (e.gradient_error + math.sqrt((s.clf_relaxation + e.slack) / s.clf_gain)) / e.curvature
        + reach,
        "robust_level": (dither_term + s.cbf_buffer) / s.cbf_gain,
    }
