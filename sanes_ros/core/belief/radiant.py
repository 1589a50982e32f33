"""The model of a field that falls away all round its source: light, radio, radiation, or one of no known kind."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

import numpy as np

from ..geometry import distances, lengths, mounted_at
from ..inputs.drift import may_be_drift
from ..inputs.samples import Grouping
from ..model import Array
from ..values import RINGS
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from . import summary
from .candidates import Candidates
from .confirmed import Confirmed
from .finding import Finding, Walk
from .gaussian_process import INITIAL_VARIANCES, GaussianProcess, Kernels
from .peak import PeakTest, local_quadratic, shows_a_signal
from .posterior import Posterior
from .signals import Signal
from .timing import Timing

TRACKING_MEMORY = 45.0
"""Seconds of readings that place a source that moves."""
_STRAIGHT_RUN = 60.0  # seconds for which a steady rise is taken for the robot's own approach, and not for drift
_BUMPS = 3.0  # a further source must stand out from the confirmed ones by this many times the signal's own bumps


class RadiantModel:
    """The Gaussian process, the posterior over the signal's shapes, and the test for a peak."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, signal: Signal, timing: Timing) -> None:
        self._buffer, self._frame, self._signal, self._timing = buffer, mapper.frame, signal, timing
        self._radius = radius = buffer.settings.peak_radius
        self._posterior = Posterior(signal, mapper.map, buffer.settings, Candidates(mapper.map, radius))
        self._confirmed = Confirmed(radius)
        self._peak_test = PeakTest(radius, timing.known_slow)
        self._variances, self._has_swung = INITIAL_VARIANCES, False
        self._process_for: Callable[[float], GaussianProcess]

    def fit(self, walk: Walk) -> Generator[None, None, Finding]:
        s, radius, blocks, confirmed = self._buffer.settings, self._radius, walk.blocks, self._confirmed
        grouping = Grouping(blocks, walk.read, walk.driven, walk.focus, radius, creeps=s.has_hazard)
        # A fit that fails leaves the initial variances for the next.
        priors, variances, self._variances = self._timing.priors, self._variances, INITIAL_VARIANCES

        def kernels_at(places: Array) -> Kernels:
            return Kernels(grouping.samples(places, TRACKING_MEMORY if s.track else math.inf), radius, priors)

        def process_for(delay: float) -> GaussianProcess:
            places = mounted_at(self._frame.track.at(blocks.times - delay), s.field_mount)
            return GaussianProcess(kernels_at(places), variances)

        kernels, is_further = kernels_at(walk.read), len(confirmed.places) > 0
        samples, explained = kernels.samples, np.zeros(1)
        if is_further:
            confirmed.measure(walk.read, blocks.values)
            explained = (confirmed.most_at(samples.places) - samples.mean) / samples.spread
            explained = np.maximum(explained, np.quantile(samples.values, 0.25))  # the background
        process = GaussianProcess(kernels, variances, explained)
        drifts = may_be_drift(samples, walk.last_source, radius)
        # Once is enough to go on seeking, since the readings of a robot that creeps change as slowly as a drift.
        self._has_swung |= not drifts
        has_signal = shows_a_signal(process) and bool(self._has_swung or np.ptp(blocks.times) <= _STRAIGHT_RUN)
        least = np.full(len(samples.values), np.inf if drifts else -np.inf)
        if is_further:
            margin = max(confirmed.doubling, _BUMPS * self._signal.unit * self._signal.least_misfit) / samples.spread
            least = np.maximum(least, explained + margin)
            has_signal &= bool((process.fitted - process.fitted_error > least)[process.top])
        anchors = np.array([samples.places[process.top], walk.last_source])
        self._posterior.walls.look_from(samples.places, np.vstack((anchors, walk.position)))
        yield
        others = confirmed.field(samples.places, self._posterior.walls) if is_further else None
        fit = self._posterior.update(kernels, process, anchors, has_signal, others)
        yield
        source = summary.mode(fit.squares, radius)
        own = lengths(samples.places - source) <= distances(samples.places, confirmed.places).min(1, initial=np.inf)
        peak = self._peak_test.examine(process, fit, source, walk.read, own, least)
        self._variances, self._process, self._process_for = process.next_variances, process, process_for
        self._last = fit.shape, self._signal.unit if self._posterior.knows_unit else fit.steepness * samples.spread
        covariance = summary.region(fit.squares, source, radius * RINGS[peak.first_ring])
        model = local_quadratic(process, float(walk.taken_at[-1]), walk.read[-1], radius)
        return Finding(fit.squares, source, covariance, anchors[0], has_signal, peak, confirmed.levels, model)

    def learn_timing(self) -> None:
        self._timing.learn(self._process)
        if self._timing.is_auto:
            self._timing.try_another(self._process_for, self._process)

    def account_for(self, place: Array) -> None:
        self._confirmed.add(place, *self._last)
        self._posterior.seek_another(self._confirmed.places, self._last[0])
