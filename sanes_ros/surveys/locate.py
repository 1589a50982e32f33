"""Where the source is, from a finished survey, by the robot's own posterior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..core.air.transport import Transport
from ..core.errors import InputError
from ..core.estimator import NO_WIND
from ..core.inputs.given_map import MAX_SIDE, GivenMap
from ..core.inputs.samples import DELAY_SCORES, Samples
from ..core.inputs.units import Unit
from ..core.model import Array
from ..core.posterior_views import squares_of
from ..core.search.belief import Belief, infer
from ..core.search.log import delay_prior
from ..core.search.models import models_for
from ..core.search.models.plume import SensedPlume
from ..core.search.scene import Scene
from ..core.settings import MobileSettings
from ..core.values import Squares, disc_95, radius_95
from ..core.world.occupancy_map import OccupancyMap
from ..core.world.walls import WallCounter
from .pairing import PairedSurvey
from .survey import FieldSurvey, warn

_FEWEST_READINGS = 8
_EXTENTS = (1.5, 100.0)  # metres; a survey of another size is scaled, since the shapes are those of a building
_RADII_ACROSS = 50.0  # the peak radius grows so that a survey is at most so many across
_SHORTEST = 2.0  # times max_delay that a survey must last, for its delay to show
_SPREAD = 0.8  # standard deviations of the places read: people survey where they expect the source
_ROUNDS, _POOLED = 24, 12  # of sampling; and the last of them, which give the answer
_DELAY_STEP = 0.1  # seconds to which the ends of its interval are rounded outwards


@dataclass(frozen=True)
class Location:
    """In metres, in the frame of the survey's places."""

    source: Array
    covariance: Array
    strongest: Array
    """Where the strongest single reading was taken."""
    delay: float | None
    delay_interval: tuple[float, float] | None
    """Its 95% interval. While that holds zero, readings are paired as if they were not late."""
    squares: Squares

    @property
    def radius(self) -> float:
        return radius_95(self.covariance)

    @property
    def paired_at(self) -> float:
        return _pairing(self.delay, self.delay_interval)


def _pairing(delay: float | None, interval: tuple[float, float] | None) -> float:
    return delay if delay and (interval is None or interval[0] > 0) else 0.0


def _finished(work: Iterator[None]) -> Any:
    """The result of work that would pause between its parts."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def _belief(
    samples: Samples, paired: PairedSurvey, grid: OccupancyMap, settings: MobileSettings
) -> tuple[Belief, Transport | None]:
    models = models_for(settings.signal, Unit.GAS if paired.is_gas else paired.scale.unit)
    models, air, walls = [model for model in models if model is not SensedPlume], None, None
    if paired.is_gas:
        air = Transport(grid, samples.places, settings.length_scale)
        _finished(chain(air.prepare(paired.winds), air.read_at(samples.places)))
    elif grid.seen.any():  # supposed walls would pull the estimate from the real ones
        walls = WallCounter(grid)
        walls.look_from(samples.places, samples.places, max(model.shadow_edge for model in models))
    scene, belief = Scene(samples, air or walls, settings.length_scale), None
    middle, spread = samples.places.mean(axis=0), _SPREAD * samples.places.std(axis=0) + settings.length_scale
    for _ in range(_ROUNDS):
        belief = _finished(infer(scene, (middle - spread, middle + spread), models, belief, _POOLED))
    assert belief is not None
    return belief, air


def _grid(places: Array, settings: MobileSettings, plan: GivenMap | None, middle: Array) -> OccupancyMap:
    grid = OccupancyMap(settings)
    grid.cover(places)
    if plan is not None:
        hits, free = (points - middle for points in plan.points(0.7 * grid.cell))
        grid.replace_given(hits, free, np.zeros(2))
        if grid.was_seen(places).mean() < 0.5:
            raise InputError("most places lie outside the map's free space: give them in the map's frame")
    return grid


def locate(survey: FieldSurvey, settings: MobileSettings, plan: GivenMap | None = None) -> Location:
    """The source of `survey`. A numeric `delay` is taken as given; `auto` estimates it where there are times."""
    raw = survey.readings
    if len(raw) < _FEWEST_READINGS or np.ptp(read := survey.places_read(0.0), axis=0).max() < 1e-6 or not np.ptp(raw):
        raise InputError(f"a survey needs at least {_FEWEST_READINGS} readings that vary, at different places")
    middle, extent = (read.min(axis=0) + read.max(axis=0)) / 2, float(np.ptp(read, axis=0).max())
    if plan is not None and extent > MAX_SIDE:
        raise InputError(f"the survey is {extent:.0f} m across, and the limit with a map is {MAX_SIDE:.0f} m")
    scale = 1.0 if plan else extent / float(np.clip(extent, *_EXTENTS))
    survey = replace(survey, places=(survey.places - middle) / scale)
    ring = max(settings.least_ring / max(scale, 1), extent / scale / _RADII_ACROSS)
    settings = replace(settings, peak_radius=ring)
    grid, paired = _grid((read - middle) / scale, settings, plan, middle), PairedSurvey(survey, settings)

    delay, interval = None if isinstance(settings.delay, str) else settings.delay, None
    unpaired = 0.0  # metres that the sensor may have moved in a delay that is unknown
    try:
        if delay is None and survey.reading_times is not None:
            delay, interval = 0.0, (0.0, settings.max_delay)
            if np.ptp(survey.reading_times) > _SHORTEST * settings.max_delay:
                belief, _ = _belief(paired.short_runs(delay_prior(settings, as_gas=True)), paired, grid, settings)
                low, delay, high = np.quantile(belief.delays, [0.025, 0.5, 0.975]).tolist()
                interval = low // _DELAY_STEP * _DELAY_STEP, (high // _DELAY_STEP + 1) * _DELAY_STEP
            else:
                warn("the survey is too short to show its delay, so the region is wider: give it with --set delay=")
                unpaired = extent / scale * settings.max_delay / max(float(np.ptp(survey.reading_times)), 1e-3)
        paired_at = _pairing(delay, interval)
        doubt = max(abs(end - paired_at) for end in interval or (paired_at,)) / 2
        samples = paired.all_rows(np.maximum(paired_at + doubt * DELAY_SCORES, 0))
        belief, air = _belief(samples, paired, grid, settings)
    except np.linalg.LinAlgError:
        raise InputError("the readings cannot be fitted: check their column, and signal") from None
    if paired.is_gas and not len(paired.winds):
        warn(NO_WIND.replace(" on wind", ""))
    source, radius = belief.region(weights := np.full(len(belief.places), 1 / len(belief.places)))
    squares, covariance = squares_of(belief, weights, radius, air), disc_95(radius) + disc_95(unpaired)
    strongest = survey.places_read(paired_at)[(settings.sign * raw).argmax()]
    squares = replace(squares, places=middle + scale * squares.places, sides=scale * squares.sides)
    if squares.airflow is not None:
        squares = replace(squares, airflow=squares.airflow * [scale, scale, 1, 1] + [*middle, 0, 0])
    return Location(
        middle + scale * source, scale**2 * covariance, middle + scale * strongest, delay, interval, squares
    )


def describe(survey: FieldSurvey, location: Location) -> dict[str, object]:
    described: dict[str, object] = {
        "source": survey.as_given(location.source).tolist(),
        "covariance": location.covariance.tolist(),
        "radius_95": location.radius,
        "strongest_reading_at": survey.as_given(location.strongest).tolist(),
        "delay": location.delay,
        "delay_interval_95": location.delay_interval,
    }
    if survey.chart is not None:
        described["longitude"], described["latitude"] = survey.chart.to_degrees(location.source).tolist()
    return described
