"""Where the source is, from a finished survey, by the robot's own posterior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import expit

from ..core.air.transport import Transport
from ..core.errors import InputError
from ..core.estimator import NO_WIND
from ..core.footprint import NORMALS, gaps_to
from ..core.inputs.given_map import MAX_SIDE, GivenMap
from ..core.inputs.samples import DELAY_SCORES, Samples
from ..core.inputs.units import UNIT_NAMES, Unit
from ..core.model import Array
from ..core.posterior_views import squares_of
from ..core.search.belief import PRIOR_ODDS, Belief, infer
from ..core.search.log import delay_prior
from ..core.search.models import models_for
from ..core.search.models.plume import SensedPlume
from ..core.search.sampling import round_a_box
from ..core.search.scene import Scene
from ..core.settings import MobileSettings
from ..core.values import Squares, disc_95, radius_95
from ..core.world.occupancy_map import BUILDING, OccupancyMap
from ..core.world.walls import WallCounter
from .pairing import PairedSurvey
from .survey import FieldSurvey, warn

_FEWEST_READINGS = 8
_SMALLEST = 1.5  # metres across, below which a survey's scale shrinks
_SHORTEST = 2.0  # times max_delay that a survey must last, for its delay to show
_SPREAD = 0.8  # standard deviations of the places read: people survey where they expect the source
_STANDS_OUT = 1 / 3  # the probability of a source below which a background is at least twice as likely
_OUTDOORS = 100.0  # metres across
_UNBOUNDED = 5.0  # radii by which a transmitter beyond such a survey may be farther off
_ROUNDS, _POOLED = 24, 12  # of sampling; and the last of them, which give the answer
_DELAY_STEP = 0.1  # seconds to which the ends of its interval are rounded outwards


@dataclass(frozen=True)
class Location:
    """In metres, in the frame of the survey's places. All but `probability` supposes that there is a source."""

    source: Array
    covariance: Array
    probability: float
    """That there is a source, and not only a background that wanders. A survey starts from even odds."""
    strength: Array
    """As in `Source`: the estimate, and the ends of its 95% interval."""
    unit: str
    strongest: Array
    """Where the strongest single reading was taken."""
    delay: float | None
    delay_interval: tuple[float, float] | None
    """Its 95% interval. While that holds zero, readings are paired as if they were not late."""
    squares: Squares

    @property
    def stands_out(self) -> bool:
        return self.probability > _STANDS_OUT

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
    samples: Samples, paired: PairedSurvey, grid: OccupancyMap | None, settings: MobileSettings, scale: float
) -> tuple[Belief, Transport | None]:
    models = models_for(settings.signal, Unit.GAS if paired.is_gas else paired.scale.unit)
    models, air, walls = [model for model in models if model is not SensedPlume], None, None
    if paired.is_gas:
        air = Transport(grid or OccupancyMap(settings), samples.places, scale)
        _finished(chain(air.prepare(paired.winds), air.read_at(samples.places)))
    elif grid is not None:  # supposed walls would pull the estimate from the real ones
        walls = WallCounter(grid)
        walls.look_from(samples.places, samples.places, max(model.shadow_edge for model in models))
    scene, belief = Scene(samples, air or walls, scale), None
    middle, spread = samples.places.mean(axis=0), _SPREAD * samples.places.std(axis=0) + scale
    for _ in range(_ROUNDS):
        belief = _finished(infer(scene, [round_a_box(middle - spread, middle + spread)], models, belief, _POOLED))
    assert belief is not None
    return belief, air


def _grid(places: Array, settings: MobileSettings, plan: GivenMap, middle: Array) -> OccupancyMap:
    if (extent := np.ptp(places, axis=0).max()) > MAX_SIDE:
        raise InputError(f"the survey is {extent:.0f} m across, and the limit with a map is {MAX_SIDE:.0f} m")
    grid = OccupancyMap(settings)
    hits, free = plan.points(0.7 * grid.cell)
    grid.cover(places)
    grid.replace_given(hits - middle, free - middle, np.zeros(2))
    if grid.was_seen(places).mean() < 0.5:
        raise InputError("most places lie outside the map's free space: give them in the map's frame")
    return grid


def _share_beyond(draws: Array, places: Array) -> float:
    """Of the `draws`: those that the `places` do not surround."""
    return float((gaps_to((places @ NORMALS.T).max(axis=0), draws) > 0).mean())


def locate(survey: FieldSurvey, settings: MobileSettings, plan: GivenMap | None = None) -> Location:
    """The source of `survey`. A numeric `delay` is taken as given; `auto` estimates it where there are times."""
    raw = survey.readings
    if len(raw) < _FEWEST_READINGS or np.ptp(read := survey.places_read(0.0), axis=0).max() < 1e-6 or not np.ptp(raw):
        raise InputError(f"a survey needs at least {_FEWEST_READINGS} readings that vary, at different places")
    middle, extent = (read.min(axis=0) + read.max(axis=0)) / 2, float(np.ptp(read, axis=0).max())
    # A map is of a building, whatever its size.
    scale = settings.length_scale(1.0 if plan else max(extent / BUILDING, min(extent / _SMALLEST, 1)))
    survey = replace(survey, places=survey.places - middle)
    if (settings.signal, settings.transform) == ("auto", "auto") and survey.wind is None:
        settings = replace(settings, signal=survey.signal)
    grid, paired = _grid(read - middle, settings, plan, middle) if plan else None, PairedSurvey(survey, settings)

    delay, interval = None if isinstance(settings.delay, str) else settings.delay, None
    unpaired = 0.0  # metres that the sensor may have moved in a delay that is unknown
    seconds = 0.0 if survey.reading_times is None else float(np.ptp(survey.reading_times))
    is_long, of_runs = seconds > _SHORTEST * settings.max_delay, None
    # Only the short runs can tell a source from a background that changed while the sensor passed.
    drifts = paired.scale.unit in (Unit.PROPORTIONAL, Unit.UNKNOWN) and not paired.is_gas
    try:
        if is_long and (delay is None or drifts):
            of_runs, _ = _belief(paired.short_runs(delay_prior(settings, as_gas=True)), paired, grid, settings, scale)
        if delay is None and of_runs:
            low, delay, high = np.quantile(of_runs.delays, [0.025, 0.5, 0.975]).tolist()
            interval = low // _DELAY_STEP * _DELAY_STEP, (high // _DELAY_STEP + 1) * _DELAY_STEP
        elif delay is None and survey.reading_times is not None:
            warn("the survey is too short to show its delay, so the region is wider: give it with --set delay=")
            delay, interval, unpaired = 0.0, (0.0, settings.max_delay), extent * settings.max_delay / max(seconds, 1e-3)
        paired_at = _pairing(delay, interval)
        doubt = max(abs(end - paired_at) for end in interval or (paired_at,)) / 2
        samples = paired.all_rows(np.maximum(paired_at + doubt * DELAY_SCORES, 0))
        belief, air = _belief(samples, paired, grid, settings, scale)
    except np.linalg.LinAlgError:
        raise InputError("the readings cannot be fitted: check their column, and signal") from None
    if paired.is_gas and not len(paired.winds):
        warn(NO_WIND.replace(" on wind", ""))
    source, radius = belief.region(weights := np.full(len(belief.places), 1 / len(belief.places)))
    is_an_outdoor_radio = paired.scale.unit == Unit.DECIBELS and extent > _OUTDOORS
    if is_an_outdoor_radio and _share_beyond(belief.places, samples.places) > 1 / 2:
        # From one side, a lobe of its antenna looks like a transmitter close by.
        radius += min(_UNBOUNDED * radius, float(np.hypot(*np.ptp(read, axis=0))))
    squares, covariance = squares_of(belief, weights, radius, air), disc_95(radius) + disc_95(unpaired)
    strongest = survey.places_read(paired_at)[(settings.sign * raw).argmax()]
    judges = [belief, of_runs] if drifts and of_runs else [belief]
    probability = min(float(expit(each.log_odds - np.log(PRIOR_ODDS)).mean()) for each in judges)
    if survey.reading_times is not None and not is_long:  # its readings may all be from before the sensor came near
        probability = max(probability, 1 / 2)
    strength, *ends = paired.scale.reading(belief.log_strength(weights), paired.is_gas)
    return Location(
        middle + source,
        covariance,
        probability,
        np.array([strength, *sorted(ends)]),
        UNIT_NAMES.get(paired.scale.unit, ""),
        middle + strongest,
        delay,
        interval,
        squares.moved(np.append(middle, 0)),
    )


def describe(survey: FieldSurvey, location: Location) -> dict[str, object]:
    """Where no source stands out, all that is said of one is None."""
    source: dict[str, object] = {
        "source": survey.as_given(location.source).tolist(),
        "covariance": location.covariance.tolist(),
        "radius_95": location.radius,
        "strength": float(location.strength[0]),
        "strength_interval_95": location.strength[1:].tolist(),
    }
    if survey.chart is not None:
        source["longitude"], source["latitude"] = survey.chart.to_degrees(location.source).tolist()
    return (source if location.stands_out else dict.fromkeys(source)) | {
        "source_probability": location.probability,
        "strongest_reading_at": survey.as_given(location.strongest).tolist(),
        "delay": location.delay,
        "delay_interval_95": location.delay_interval,
    }
