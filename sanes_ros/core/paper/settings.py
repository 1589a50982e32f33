"""The parameters of the paper's controller. The defaults are those of its case study."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..declare import param
from ..errors import InputError
from ..model import Array
from .frequencies import averaging_period, harmonics, octave, suggest_frequencies

MAX_DIMENSION = 8
_MOST_PHASE_ERROR = 1.4  # radians that a wrong delay may turn the dither by; past π/2 the gradient changes its sign
_DITHER_SHARE = 0.7  # of the rate limit
_CYCLES_AN_AXIS = 3.1  # of the fastest dither in one fit, so that the axes can be told apart
_SMOOTH_OVER = 10.0  # amplitudes
_SAMPLE_TURN = 0.28  # radians of the fastest dither from one sample to the next
_AUTO = ("auto",)
# What is left to `auto` takes the case study's value, unless the dither is too slow or too fast for that.
_CASE_STUDY = {"sample_period": 0.002, "high_pass": 1.0, "low_pass": 1.0, "hessian_filter": 0.1, "gain": 0.05}
RATES = tuple(_CASE_STUDY)
_CASE_STUDY_FASTEST, _CASE_STUDY_BEAT = 70.0, 10.0  # rad/s
_GROWTH_RATE = 0.25  # of the fastest ω, which adds 3% or less to the dither's rate


@dataclass(frozen=True)
class PaperSettings:
    """Units are those of the plant's input θ, and seconds."""

    start: tuple[float, ...] = param((-2.0, -2.0), "θ̂(0); its length, up to 8, is the dimension")
    seek: str = param("minimum", "which extremum of the field to seek", words=("minimum", "maximum"))
    delay: float = param(5.0, "D: the age of each reading", "s", (0, 120))
    sample_period: float = param("auto", "time between samples", "s", (1e-4, 10), _AUTO)
    control_period: float = param(0.1, "time between QPs; samples travel in blocks this long", "s", (1e-4, 10))
    estimator: str = param(
        "demodulation",
        "`least_squares` is for a real plant; `exact` is handed the true derivatives",
        words=("demodulation", "least_squares", "exact"),
    )
    delay_tolerance: float = param(0.5, "least squares: how far from `delay` the true one may be", "s", (1e-3, 60))
    dither_growth: float = param(5.0, "least squares: the most by which noise may widen the dither", within=(1, 100))
    fit_memory: float = param(300.0, "least squares: how long the maps are taken to stay the same", "s", (1, 3600))
    reading_timeout: float = param(2.0, "least squares: silence of y or z that stops it", "s", (0.05, 3600))
    dither_amplitudes: tuple[float, ...] = param((0.1,), "aᵢ, or one for every axis", within=(1e-9, 1e6))
    dither_frequencies: tuple[float, ...] = param((), "ωᵢ; left out, valid ones are chosen", "rad/s", (1e-6, 1e5))
    high_pass: float = param("auto", "ω_h", "rad/s", (1e-6, 1e4), _AUTO)
    low_pass: float = param("auto", "ω_l", "rad/s", (1e-6, 1e4), _AUTO)
    hessian_filter: float = param("auto", "ω_r, the rate of the Riccati filter", "rad/s", (1e-6, 1e4), _AUTO)
    normalise: bool = param(False, "on: the next two and the CLF row count y in units of its steepest slope so far")
    initial_hessian: float = param(1000.0, "Γ(0)⁻¹, as a multiple of the identity", within=(1e-12, 1e12))
    hessian_floor: float = param(0.1, "the least eigenvalue that the Newton step divides by", within=(1e-12, 1e12))
    gain: float = param("auto", "k, with K = kI", "1/s", (0, 1e4), _AUTO)
    rate_limit: tuple[float, ...] = param((10.0,), "v̄ᵢ, or one for every axis", "1/s", (1e-9, 1e9))
    max_travel: float = param(
        18.0, "amplitudes that the centre may move on an axis before the readings show it", within=(0.01, 1e9)
    )
    cbf_gain: float = param(2.0, "b_α, with α(h) = b_α h", "1/s", (1e-6, 1e4))
    cbf_error_margin: float = param(0.15, "ε_cbf; least squares adds its own", within=(0, 1e9))
    cbf_buffer: float = param(0.0, "μ_cbf: more keeps farther from the obstacle", within=(0, 1e9))
    cbf_clearance: float = param(0.0, "the same as a distance in θ, whatever each barrier's unit", within=(0, 1e9))
    clf_gain: float = param(1e-4, "b_γ, with γ(s) = b_γ s", within=(1e-12, 1e6))
    clf_error_margin: float = param(0.1, "ε_clf; least squares adds its own", within=(0, 1e9))
    clf_relaxation: float = param(0.0, "μ_clf: more allows a larger final error", within=(0, 1e9))
    slack_weight: float = param(1.0, "m, the cost of relaxing the CLF row", within=(1e-6, 1e6))
    use_predictor: bool = param(True, "off: act on the late estimates")
    use_newton: bool = param(True, "off: a gradient step, u = −kG")
    use_cbf: bool = param(True, "off: ignore the barrier")
    use_clf: bool = param(True, "off: no CLF row")

    def __post_init__(self) -> None:
        n = self.dimension
        if not 1 <= n <= MAX_DIMENSION:
            raise InputError(f"start has {n} entries: give 1 to {MAX_DIMENSION}")
        for name, lengths in (("dither_amplitudes", (1, n)), ("rate_limit", (1, n)), ("dither_frequencies", (0, n))):
            if len(getattr(self, name)) not in lengths:
                raise InputError(f"{name} has {len(getattr(self, name))} entries but start has {n}: give {n}")
        self._choose_rates()
        if self.fits and self.frequencies.max() * self.delay_tolerance > math.pi / 2:
            raise InputError(
                f"under a dither of {self.frequencies.max():g} rad/s, a delay that is {self.delay_tolerance:g} s off "
                "looks like the opposite gradient: leave dither_frequencies out, or lower them or delay_tolerance"
            )
        if self.fits and self.fit_memory < self.fit_window:
            raise InputError(f"one fit needs {self.fit_window:.0f} s of this dither: raise fit_memory above that")
        if (self.speed_limit <= 0).any():
            raise InputError(
                f"the dither alone needs a rate of {self.dither_rates.max():g}: "
                "raise rate_limit above that, or lower dither_amplitudes or dither_frequencies"
            )

    def _choose_rates(self) -> None:
        """Give each `auto` a value, so that each stage is slower than the one before it."""

        def choose(name: str, most: float) -> None:
            if getattr(self, name) == "auto":
                object.__setattr__(
                    self, name, min(_CASE_STUDY[name], float(f"{most:.2g}") if self.demodulates else math.inf)
                )

        slowest, fastest = self.frequencies.min(), self.frequencies.max()
        choose("sample_period", max(_SAMPLE_TURN / fastest, 1e-4))
        choose("high_pass", slowest / 20)
        choose("low_pass", min(slowest / 20, math.tau / self.period))
        choose("hessian_filter", self.low_pass / 2.2)
        choose("gain", 0.4 / self.lag)

    @property
    def demodulates(self) -> bool:
        return self.estimator == "demodulation"

    @property
    def fits(self) -> bool:
        return self.estimator == "least_squares"

    @property
    def sign(self) -> float:
        """What y is multiplied by, so that its minimum is sought."""
        return 1.0 if self.seek == "minimum" else -1.0

    @property
    def dimension(self) -> int:
        return len(self.start)

    @property
    def block_size(self) -> int:
        """Samples between two QPs."""
        return max(1, round(self.control_period / self.sample_period))

    @property
    def reading_age(self) -> float:
        """With no delay, a reading is still of the previous sample's input."""
        return max(self.delay, self.sample_period)

    @cached_property
    def amplitudes(self) -> Array:
        """a; zero where exact derivatives make the dither needless."""
        return np.resize(self.dither_amplitudes, self.dimension) * float(self.estimator != "exact")

    @property
    def fastest_frequency(self) -> float:
        """The highest ω that leaves rate for the centre, is sampled well enough, and is of any use."""
        rate, n = _DITHER_SHARE * min(self.rate_limit), self.dimension
        shortest = (
            self.sample_period if not isinstance(self.sample_period, str) else 1e-4 if self.demodulates else 0.002
        )
        if not self.fits:
            useful = max(_CASE_STUDY_BEAT * harmonics(n)[-1], _CASE_STUDY_FASTEST)
            return min(rate / max(self.dither_amplitudes), _SAMPLE_TURN / shortest, useful)
        size = float(np.linalg.norm(self.amplitudes * octave(n))) * math.sqrt(self.dither_growth)
        return min(rate / size, _SAMPLE_TURN / shortest, _MOST_PHASE_ERROR / self.delay_tolerance)

    @property
    def suggested_frequencies(self) -> tuple[float, ...]:
        if self.fits:
            return tuple(float(f"{self.fastest_frequency * share:.4g}") for share in octave(self.dimension))
        return suggest_frequencies(self.dimension, self.fastest_frequency)

    @cached_property
    def frequencies(self) -> Array:
        """ω in rad/s."""
        return np.array(self.dither_frequencies or self.suggested_frequencies)

    @cached_property
    def period(self) -> float:
        """The seconds over which the demodulators average."""
        return averaging_period(self.frequencies.tolist())

    @property
    def lag(self) -> float:
        """The mean age of the readings in an estimate, in seconds, beyond the delay."""
        if self.demodulates:
            return self.period / 2 + 1 / self.low_pass
        return self.fit_window / 2 if self.fits else self.control_period

    @cached_property
    def dither_rates(self) -> Array:
        """The most that each |Ṡᵢ| can be."""
        if not self.fits:
            return self.amplitudes * self.frequencies
        return self.amplitudes * np.hypot(self.frequencies * math.sqrt(self.dither_growth), self.growth_rate)

    @cached_property
    def speed_limit(self) -> Array:
        """The bound on |uᵢ| that keeps u + Ṡ within v̄ all through a block, and the centre near what was read."""
        spare = np.resize(self.rate_limit, self.dimension) - self.dither_rates
        travel = self.max_travel * np.resize(self.dither_amplitudes, self.dimension)
        return np.minimum(spare, travel / (2 * self.lag + self.delay))

    @cached_property
    def growth_rate(self) -> float:
        """How fast the dither may change its size, in `dither_amplitudes` a second."""
        return _GROWTH_RATE * float(self.frequencies.max())

    @cached_property
    def fit_window(self) -> float:
        """The fewest seconds of readings in a fit."""
        return _CYCLES_AN_AXIS * max(self.dimension, 2) * math.tau / float(self.frequencies.max())

    @property
    def smooth_length(self) -> float:
        """The distance within which a cubic is taken to describe each map."""
        return _SMOOTH_OVER * max(self.dither_amplitudes)

    @property
    def longest_silence(self) -> float:
        """In seconds. Slow samples get more than `reading_timeout`."""
        return max(self.reading_timeout, 5 * self.sample_period, 2 * self.block_size * self.sample_period)
