"""The model of a gas plume: the sensor's lag undone, the wind, the plume's posterior, and clean air upwind."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ..geometry import lengths, unit_vectors
from ..inputs.gas_trace import gas_trace
from ..inputs.wind import headings, over_ground
from ..model import Array
from ..values import RINGS
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from . import summary, upwind
from .candidates import Candidates
from .finding import Finding, Walk
from .plume import PlumePosterior, sniffs_of
from .signals import Signal
from .stays import FruitlessStays
from .timing import Timing

NO_WIND = "no draught is measured on wind, so it is inferred from the gas, and the estimate is less sure"
_NO_DELAY = "delay: auto is not learnt from gas, and a quarter of max_delay is taken: set delay in seconds"
_EVIDENCE, _FURTHER_EVIDENCE = 5.0, 2.0  # log odds at which there is gas; and gas of another source, met in passing
_UNGUIDED_ERROR = 1.5  # times the least error of a source whose wind is measured
_ROUND_THE_SOURCE = 4.0  # peak radii within which the wind counts as that at the source


class GasModel:
    def __init__(self, buffer: SensorBuffer, mapper: Mapper, signal: Signal, timing: Timing) -> None:
        self._buffer, self._frame = buffer, mapper.frame
        self._posterior = PlumePosterior(Candidates(mapper.map, buffer.settings.peak_radius))

    def fit(self, walk: Walk) -> Generator[None, None, Finding]:
        s, wind = self._buffer.settings, self._buffer.wind
        trace, radius = gas_trace(walk.blocks, s), s.peak_radius
        downwind = headings(wind.times, over_ground(wind, self._frame.track, s.wind_mount[:2]), walk.taken_at)
        sniffs = sniffs_of(trace, walk.read, downwind, walk.focus, radius)
        explained = sniffs.floor + sum(plume.gas_at(sniffs.places) for plume in self._posterior.confirmed)
        top = sniffs.places[(sniffs.gas / explained if self._posterior.confirmed else sniffs.gas).argmax()]
        yield
        unguided = downwind is None and not self._posterior.confirmed
        log_odds = FruitlessStays(trace.gas, walk.read, radius).log_odds if unguided else None
        squares, self._plume, evidence = self._posterior.update(sniffs, np.array([top, walk.last_source]), log_odds)
        yield
        source, heading = summary.mode(squares, radius), self._plume.heading
        offsets = walk.read - source
        if downwind is not None:
            distance = lengths(offsets)
            heading = unit_vectors(downwind[0, distance < distance.min() + _ROUND_THE_SOURCE * radius].sum(axis=0))
            self._plume = self._plume._replace(heading=heading)
        unexplained = sum(plume.gas_at(walk.read) for plume in self._posterior.confirmed) < trace.floor
        peak = upwind.examine(trace, walk.taken_at, offsets, heading, downwind is not None, radius, unexplained)
        ring_radius = radius * RINGS[upwind.RING] * (_UNGUIDED_ERROR if downwind is None else 1.0)
        strengths = np.array([plume.at_one_metre for plume in self._posterior.confirmed])
        covariance = summary.region(squares, source, ring_radius)
        caveat = NO_WIND if downwind is None else _NO_DELAY * (s.delay == "auto")
        has_gas = evidence > (_FURTHER_EVIDENCE if self._posterior.confirmed else _EVIDENCE)
        prevailing = (self._posterior.confirmed or [self._plume])[0].heading if downwind is None else downwind[1, -1]
        return Finding(squares, source, covariance, top, has_gas, peak, strengths, None, caveat, prevailing)

    def learn_timing(self) -> None:
        """The delay stays as told."""

    def account_for(self, place: Array) -> None:
        self._posterior.account_for(self._plume._replace(place=place))
