"""Which places a robot leaves to its teammates. Each robot applies the same rules, so none has to lead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry import directions, distances, lengths, transform_points
from ..inputs.news import Teammate
from ..model import Array
from .decide import Verdict
from .log import ReadingLog
from .routes import Routes

_CLEAR_OF = 1.0  # metres beyond twice the ring round a source, which a robot leaves to the one that reads there
_PLACED = 3.5  # rings of radius within which a source needs only one robot
_DOORWAY = 0.7  # metres from an obstacle within which a robot that waits may be in the way
_INTRUDING = 10.0  # metres of route that it is worth to be a metre less in the way
_BEARINGS = directions(np.arange(16) * np.pi / 8)


def _ways(mates: Sequence[Teammate]) -> list[Array]:
    return [way for mate in mates if (way := mate.way) is not None]


def claimed(places: Array, position: Array, mates: Sequence[Teammate], width: float) -> Array:
    """From 0 to 1: how surely a teammate will read each place, since it is going within `width` of it and is nearer."""
    goals = [goal for there, goal in _ways(mates) if lengths(there - goal) < lengths(position - goal)]
    return np.exp(-((distances(places, np.reshape(goals, (-1, 2))).min(axis=1, initial=np.inf) / width) ** 2) / 2)


def elbow_room(places: Array, mates: Sequence[Teammate], most: float) -> Array:
    """Metres from each place to the nearest goal of a teammate, up to `most`; 0 with no teammate."""
    goals = np.reshape([goal for _, goal in _ways(mates)], (-1, 2))
    return distances(places, goals).min(axis=1, initial=most * bool(len(goals)))


def teams_ground(log: ReadingLog) -> Array:
    """Where any robot has driven, and the floor round each teammate, which may be standing in a door."""
    stands = [transform_points(mate.news.way[:1], mate.frame) for mate in log.mates]
    around = [(each[:, None] + (_DOORWAY + log.settings.keep_out) * _BEARINGS).reshape(-1, 2) for each in stands]
    return np.vstack((*around, *(rows[:, 1:3] for rows in log.borrowed), log.track.rows[::5, :2]))


def is_at_the_source(place: Array, verdict: Verdict) -> bool:
    return bool(lengths(place - verdict.place) < 2 * verdict.ring + _CLEAR_OF)


def waiting_place(verdict: Verdict, priority: float, log: ReadingLog, routes: Routes) -> Array | None:
    """Out of the way, if the source is well placed and a teammate with a better claim is going there; else None."""
    reach, first = 2 * verdict.ring + _CLEAR_OF, _ways([mate for mate in log.mates if mate.news.priority > priority])
    is_taken = any(lengths(goal - verdict.place) < reach + verdict.radius for _, goal in first)
    if not is_taken or verdict.radius > _PLACED * log.ring:
        return None
    places = np.vstack((routes.position, routes.position + _BEARINGS, verdict.place + reach * _BEARINGS))
    stands, costs, _ = routes.approach(places)
    too_near = np.maximum([reach - lengths(stands - verdict.place), _DOORWAY - routes.clearance(stands)], 0)
    return stands[(costs + _INTRUDING * too_near.sum(axis=0)).argmin()]
