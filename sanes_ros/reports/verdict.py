"""The verdict of a search, in a sentence for someone who was not there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.values import TIMED_OUT, State

SURVEYED = "surveyed"
"""The outcome of a survey, or of a bag in which no search ran, so that its source is placed from the readings alone."""
_BROKEN_OFF = {
    **dict.fromkeys((TIMED_OUT, "timeout"), "The search ran out of time"),
    State.UNREACHABLE: "The search gave up",
    "collided": "The search ended in a collision",
    "limit_passed": "The robot passed its hazard limit",
    "not recorded": "No search was recorded",
    "never drove": "The robot never drove",
}


def figure(number: float | None, digits: int = 3) -> str:
    """With no exponent unless it is very large or small."""
    if number is None or not math.isfinite(number):
        return "unknown"
    if number and not 1e-4 <= abs(number) < 1e7:
        return f"{number:.2e}"
    return np.format_float_positional(number, digits, fractional=False, trim="-")


def quantity(number: float | None, unit: str) -> str:
    return f"{figure(number)} {unit}".strip()


def position(place: list[float]) -> str:
    return "x = {:.2f} m, y = {:.2f} m".format(*place)


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60} h {minutes % 60} min"
        if minutes >= 60
        else f"{minutes} min {rest} s"
        if minutes
        else f"{rest} s"
    )


def place_of(source: dict[str, Any]) -> str:
    if "latitude" in source:
        return "latitude {latitude:.6f}, longitude {longitude:.6f}".format(**source)
    return position(source["position"])


def _where(source: dict[str, Any]) -> str:
    return f"at {place_of(source)}, to within {figure(source['radius_95'], 2)} m"


def verdict(results: dict[str, Any], is_live: bool = False) -> tuple[str, str]:
    """From `results_of`: its kind, which is `found`, `clear` or `open`, and the sentence."""
    outcome, unit, sources = results["outcome"], results["unit"], results["sources"]
    confirmed = [each for each in sources if each["confirmed"]]
    if outcome == State.CLEAR:
        floor = (
            f"the {figure(results['checked_m2'])} m² that the robot could reach"
            if results["checked_m2"]
            else "the robot's reach"
        )
        if results["least_strength"] is not None:
            return "clear", f"No source of {quantity(results['least_strength'], unit)} or more at 1 m is in {floor}."
        weaker = f", though one weaker than {quantity(results['worst_limit'], unit)} at 1 m could have been missed"
        return "clear", f"No source was found in {floor}{weaker * (results['worst_limit'] is not None)}."
    if outcome == State.FOUND and len(confirmed) > 1:
        return "found", f"{len(confirmed)} sources were found, and the strongest is {_where(confirmed[0])}."
    if outcome in (State.FOUND, State.TRACKING) and sources:
        return (
            "found",
            f"A source was {'found' if outcome == State.FOUND else 'followed, and was last'} {_where(sources[0])}.",
        )
    if outcome == State.FOUND:
        return "found", "A source was found."
    if outcome == State.UNREACHABLE and confirmed:
        return "found", f"A source was placed {_where(confirmed[0])}, but the robot could not reach it."
    if outcome == State.UNREACHABLE and not sources:
        return "open", "No source was found, but the area is not cleared: some of it could not be read well enough."
    if outcome == SURVEYED and not sources:
        return "open", "No source stands out in these readings, but a survey does not clear the area."
    if outcome == SURVEYED:
        return "open", f"No search was recorded; if there is one source, the readings put it {_where(sources[0])}."
    start = (
        "The search has not ended"
        if is_live and outcome not in _BROKEN_OFF
        else _BROKEN_OFF.get(outcome, "The search was stopped before it ended")
    )
    if confirmed:
        return "open", f"{start}; it has confirmed a source {_where(confirmed[0])}, and there may be others."
    lead = f"; the readings point to a source {_where(sources[0])}, which is not confirmed" if sources else ""
    return "open", f"{start}, so the area is not cleared{lead}."
