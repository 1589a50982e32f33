"""Where the source is, from a finished survey, by the robot's own posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.belief import summary
from ..core.belief.candidates import Squares
from ..core.errors import InputError
from ..core.inputs.given_map import MAX_SIDE, GivenMap
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import disc_95, radius_95
from ..core.world.occupancy_map import OccupancyMap
from .models import GasSurvey, RadiantSurvey
from .survey import FieldSurvey, warn

_FEWEST_READINGS = 8
_EXTENTS = (1.5, 100.0)  # metres; a survey of another size is scaled, since the shapes are those of a building
_RADII_ACROSS = 50.0  # the peak radius grows so that a survey is at most so many across
_SHORTEST = 2.0  # times max_delay that a survey must last, for its delay to show
_TRIALS = 13  # delays that are tried at a time
_IN_DOUBT, _WORTH_A_LOOK = 1.92, 6.0  # losses of log evidence: at the ends of a 95% interval; of the second look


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


def _delay(evidence: Callable[[float], float], longest: float) -> tuple[float, tuple[float, float]]:
    """The likeliest delay, and its 95% likelihood interval."""
    low, high = 0.0, longest
    for _ in range(2):
        delays = np.linspace(low, high, _TRIALS)
        scores = np.array([evidence(delay) for delay in delays])
        step, likely = delays[1] - delays[0], delays[scores > scores.max() - _WORTH_A_LOOK]
        low, high = max(likely.min() - step, 0.0), min(likely.max() + step, longest)
    inside = delays[scores > scores.max() - _IN_DOUBT]
    return float(delays[scores.argmax()]), (max(inside[0] - step / 2, 0.0), min(inside[-1] + step / 2, longest))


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
    settings = replace(settings, peak_radius=max(settings.peak_radius / max(scale, 1), extent / scale / _RADII_ACROSS))
    grid = _grid((read - middle) / scale, settings, plan, middle)
    model = (GasSurvey if settings.signal == "gas" else RadiantSurvey)(survey, settings, grid)

    delay, interval = None if isinstance(settings.delay, str) else settings.delay, None
    unpaired = 0.0  # metres that the sensor may have moved in a delay that is unknown
    try:
        if delay is None and survey.reading_times is not None:
            delay, interval = 0.0, (0.0, settings.max_delay)
            if np.ptp(survey.reading_times) > _SHORTEST * settings.max_delay:
                delay, interval = _delay(model.evidence_for, settings.max_delay)
            else:
                warn("the survey is too short to show its delay, so the region is wider: give it with --set delay=")
                unpaired = extent / scale * settings.max_delay / max(float(np.ptp(survey.reading_times)), 1e-3)
        paired_at = _pairing(delay, interval)
        doubt = max(abs(end - paired_at) for end in interval or (paired_at,)) / math.sqrt(2 * _IN_DOUBT)
        squares = model.posterior(paired_at, doubt)
    except np.linalg.LinAlgError:
        raise InputError("the readings cannot be fitted: check their column, and signal") from None
    source = summary.median(squares)
    covariance = summary.region(squares, source, settings.peak_radius) + disc_95(unpaired)
    strongest = survey.places_read(paired_at)[(settings.sign * raw).argmax()]
    squares = replace(squares, places=middle + scale * squares.places, sides=scale * squares.sides)
    return Location(
        middle + scale * source, scale**2 * covariance, middle + scale * strongest, delay, interval, squares
    )
