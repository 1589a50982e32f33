"""A survey and its source as an `Inspection`, so that it gets the same report as a search."""

from __future__ import annotations

import numpy as np

from ..core.inspection import Inspection
from ..core.model import Array
from ..surveys.locate import Location
from ..surveys.survey import FieldSurvey
from .verdict import SURVEYED


def source_rows(location: Location) -> Array:
    """As in `Inspection`; none if no source stands out."""
    return np.array([[*location.source, location.radius, 0, *location.strength]])[: int(location.stands_out)]


def survey_inspection(survey: FieldSurvey, location: Location) -> Inspection:
    """Without times, it lasts no seconds, and the trail's times count the rows."""
    times, chart = survey.reading_times, survey.chart
    stamps = np.arange(len(survey.readings)) if times is None else times
    return Inspection(
        SURVEYED,
        began=float(stamps[0]),
        seconds=0.0 if times is None else float(np.ptp(times)),
        frame="survey" if chart is None else "chart",
        trail=np.column_stack((stamps, survey.places_read(0.0), survey.readings)),
        delay=0.0 if times is None else location.paired_at,
        unit=location.unit,
        sources=source_rows(location),
        earth=np.full(5, np.nan) if chart is None else np.array([chart.longitude, chart.latitude, 0, 0, 0]),
    )
