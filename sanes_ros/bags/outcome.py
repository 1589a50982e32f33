"""How the search in a bag ended, by what the controller itself said."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.values import DRIVING, ENDINGS, OUT_OF_TIME, TIMED_OUT, State, radius_95
from ..ros import graph
from .reader import Bag


@dataclass(frozen=True)
class Outcome:
    outcome: str = "not recorded"
    """The last of `ENDINGS`, or `unfinished`, `tracking` or `never drove`."""
    outcome_time: float | None = None
    """Seconds from when it first drove."""
    estimate: list[float] | None = None
    """The controller's last, in `estimate_frame`."""
    estimate_frame: str = ""
    estimate_uncertainty: float | None = None
    """Radius in metres of its 95% region."""

    def __str__(self) -> str:
        text = f"outcome: {self.outcome}" + (
            f" after {self.outcome_time:.1f} s of searching" if self.outcome_time else ""
        )
        if self.estimate is None:
            return text
        place = f"({self.estimate[0]:.2f}, {self.estimate[1]:.2f}) in {self.estimate_frame}"
        return f"{text}; last estimate {place}, to within {self.estimate_uncertainty:.2f} m"


def _state(role: str, message: Any) -> str:
    if role == "state":
        return message.data
    entries = dict(name.partition("=")[::2] for name in message.name)
    return TIMED_OUT if entries.get("reason") == OUT_OF_TIME else entries.get("state", "")


def read_outcome(bag: Bag) -> Outcome:
    """A bag from before there was a state topic has the base node's status instead."""
    began, source = None, None
    found: dict[str, Any] = {}
    for role, arrival, message in bag.read(
        "state" if "state" in bag.roles else graph.STATUS, "source", every={"source": math.inf}
    ):
        if role == "source":
            source = message
        elif (state := _state(role, message)) in DRIVING:
            began = arrival if began is None else began
            found = {"outcome": state if state == State.TRACKING else "unfinished"}
        elif state in ENDINGS and state != found.get("outcome"):
            found = {"outcome": state, "outcome_time": None if began is None else arrival - began}
        elif not found:
            found = {"outcome": "never drove"}
    if source is not None and found.get("outcome") != State.CLEAR:
        place, covariance = source.pose.pose.position, np.reshape(source.pose.covariance, (6, 6))[:2, :2]
        found |= {"estimate": [place.x, place.y], "estimate_frame": source.header.frame_id}
        found["estimate_uncertainty"] = radius_95(covariance)
    return Outcome(**found)
