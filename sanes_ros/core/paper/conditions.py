"""The paper's assumptions and the bounds of its theorem, as numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .frequencies import closest_beat
from .settings import PaperSettings

_HOPELESS_GAIN = 4.0  # k times the estimates' lag; the case study can still settle at 3, but not at 6


@dataclass(frozen=True)
class Condition:
    name: str
    holds: bool
    detail: str
    fix: str = ""
    """What to change, where it fails by so much that no run can work; else empty."""


def _at_least(name: str, ratio: float, needed: float, hopeless: float, detail: str, fix: str) -> Condition:
    return Condition(name, bool(ratio >= needed), detail, fix if ratio < hopeless else "")


def _sampling(s: PaperSettings, order: int) -> Condition:
    """Under two samples a cycle, a tone looks like another."""
    samples = math.tau / (order * s.frequencies.max() * s.sample_period)
    detail = f"{samples:.1f} samples a cycle of the fastest tone, {order}ω; need 4"
    return _at_least("sampling rate", samples, 4, 2, detail, "lower sample_period, or leave dither_frequencies out")


def _fit_conditions(s: PaperSettings) -> list[Condition]:
    """Least squares has no filters and needs no common period, but its window must tell the axes apart."""
    beat = math.pi / max(float(np.diff(np.sort(s.frequencies), prepend=0).min()), 1e-12)
    rate, speed = float(np.linalg.norm(s.dither_rates)), float(np.linalg.norm(s.speed_limit))
    detail = f"half a beat takes {beat:.3g} s, and a fit {s.fit_window:.3g}"
    return [
        _at_least("non-resonance", s.fit_window / beat, 1, 0.1, detail, "leave dither_frequencies out"),
        Condition("rate limit", speed > 0, f"the dither needs at most {rate:.2g} a second, and the centre {speed:.2g}"),
        _sampling(s, 2),
    ]


def _demodulation_conditions(s: PaperSettings) -> list[Condition]:
    """The paper says "much less than"; a factor of 10 and of 2 stand for it."""
    beat, slowest = closest_beat(s.frequencies.tolist()), s.frequencies.min()
    filters, adaptation = max(s.low_pass, s.high_pass), max(s.gain, s.hessian_filter)
    separation = (
        f"need 10·max(ω_l, ω_h) = {10 * filters:g} ≤ min ω = {slowest:g}; 2·max(k, ω_r) = {2 * adaptation:g} ≤ "
        f"ω_l = {s.low_pass:g}; and 2k = {2 * s.gain:g} ≤ 1 / {s.lag:.3g} s, the lag of the averaging and the low-pass"
    )
    is_separate = 10 * filters <= slowest and 2 * adaptation <= s.low_pass and 2 * s.gain * s.lag <= 1
    is_hopeless = s.high_pass > slowest or s.gain * s.lag > _HOPELESS_GAIN
    resonance = f"the closest tones are {beat:g} rad/s apart"
    rate = f"a·ω is {s.dither_rates.max():g}; v̄ is {min(s.rate_limit):g}"
    return [
        _at_least("non-resonance", beat / slowest, 1e-6, 1e-6, resonance, "leave dither_frequencies out"),
        Condition("rate limit", bool((s.speed_limit > 0).all()), rate),
        Condition(
            "time-scale separation",
            bool(is_separate),
            separation,
            "set gain and the filters to auto" * bool(is_hopeless),
        ),
        _sampling(s, 3),
    ]


def dither_conditions(s: PaperSettings) -> list[Condition]:
    """Assumption 3, and what sampling adds to it."""
    # u is held for a block. A faster rate carries the centre past the optimum, or the barrier, within one.
    block, fastest = s.block_size * s.sample_period, max(s.gain, s.cbf_gain * s.use_cbf, 1e-12)
    detail = f"max(k, b_α) = {fastest:g} times the control period is {fastest * block:.3g}; need at most 1"
    held = _at_least("control rate", 1 / (fastest * block), 1, 0.5, detail, "lower control_period, gain or cbf_gain")
    return [*(_fit_conditions(s) if s.fits else _demodulation_conditions(s) if s.demodulates else ()), held]


def require_workable(s: PaperSettings) -> None:
    """Refuse settings under which no run can work."""
    for condition in dither_conditions(s):
        if condition.fix:
            other = "; or use estimator least_squares" * s.demodulates
            raise InputError(f"{condition.name} fails ({condition.detail}): {condition.fix}{other}")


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
