"""Which places a robot leaves to its teammates. Each robot applies the same rule, so none has to lead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry import directions, lengths
from ..inputs.news import Teammate
from ..model import Array
from .decide import Verdict
from .routes import Routes

_CLEAR_OF = 1.0  # metres beyond twice the ring round a source, which a robot leaves to the one that reads there
_BEARINGS = directions(np.arange(16) * np.pi / 8)


def claimed(places: Array, position: Array, mates: Sequence[Teammate], width: float) -> Array:
    """From 0 to 1: how surely a teammate will read each place, since it is going within `width` of it and is nearer."""
    shares = np.zeros(len(places))
    for there, goal in (way for mate in mates if len(way := mate.way)):
        is_nearer = lengths(there - goal) < lengths(position - goal)
        shares = np.maximum(shares, is_nearer * np.exp(-((lengths(places - goal) / width) ** 2) / 2))
    return shares


def is_at_the_source(place: Array, verdict: Verdict) -> bool:
    return bool(lengths(place - verdict.place) < 2 * verdict.ring + _CLEAR_OF)


def waiting_place(verdict: Verdict, checking_for: float, mates: Sequence[Teammate], routes: Routes) -> Array | None:
    """Out of the way, if a teammate has been reading round the same source for longer; else None."""
    first = [
        m for m in mates if len(m.way) and m.news.checking_for > checking_for and is_at_the_source(m.way[0], verdict)
    ]
    if not first:
        return None
    stands, costs, _ = routes.approach(verdict.place + (2 * verdict.ring + 1.2 * _CLEAR_OF) * _BEARINGS)
    return stands[(costs - 2 * lengths(stands - verdict.place)).argmin()]
