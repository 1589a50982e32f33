"""The sweep: which places could still hide a source that matters, and which of them to read next."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, label

from ..geometry import distances, lengths, unit_vectors
from ..inputs.news import Teammate
from ..model import Array, Indices, Mask
from ..settings import MobileSettings
from ..world.occupancy_map import FREE, OccupancyMap
from .dividing import claimed, elbow_room
from .limits import SIGN, SURE, Limits
from .routes import Routes
from .sampling import resample

_BESIDE = 0.05  # metres by which a place may lie outside the free disc round where the robot can stand
_BEHIND_AN_OPENING = 8.0  # places that one at the edge of the unseen counts for
_CUT_OFF = 0.5  # metres from where the robot can stand
NOOKS = 2.0  # m² of floor that are too little to count as a room
_VIEWS = 120
_WIDTH = 3.0  # rings round a goal that one visit settles; and of route, that a quarter turn or a change of goal costs
_CLAIM, _CLAIM_TOLL = 2.0, 12.0  # such widths: round a teammate's goal; and of route, that its claim is worth
_PARTING, _APART = 1.5, 10.0  # metres of route for each that an opening is from their goals, up to so many widths
_PATIENCE_S, _DETOURS = 40.0, 3.0  # at a goal, and times the way to it, after which it is given up
_LOOSE_ENDS = 0.7  # metres of route that a metre from the other open places is worth, since it saves coming back


class Status(IntEnum):
    """Of a place. The numbers are stored in files."""

    UNSEEN = 0
    """Or inside an obstacle."""
    UNREACHED = 1
    OPEN = 2
    """Within reach, but not yet read well enough."""
    CHECKED = 3


class Sweep:
    """`least` is the log strength of the weakest source that matters. With None, every place is passed near instead.

    `path` is where the robot has driven, and its team.
    """

    def __init__(self, limits: Limits, grid: OccupancyMap, routes: Routes, least: float | None, path: Array) -> None:
        self.limits, self._routes, self._least = limits, routes, least
        self._places = places = limits.places
        is_floor = grid.states.ravel()[grid.index(places)] == FREE
        stands = routes.approach(places[is_floor])[0]
        gaps, room = np.full((2, *is_floor.shape), np.inf)
        gaps[is_floor], room[is_floor] = lengths(stands - places[is_floor]), routes.clearance(stands)
        self._is_floor, self._in_reach = is_floor, gaps < room + _BESIDE
        # A speck between two beams hides nothing.
        unseen = binary_opening(~grid.was_seen(places), np.ones((2, 2)))
        self._openings = unseen & binary_dilation(gaps < grid.cell / 2, np.ones((3, 3)))
        self._openings[self._openings] = routes.is_easy(places[self._openings])
        # Where the robot has driven, a route led. If none does now, a door or a person may be hiding the rest.
        cells = np.clip(np.rint(path / limits.spacing).astype(int) - limits.corner, 0, np.array(is_floor.shape) - 1)
        areas, self._most_nooks = label(is_floor & (gaps > _CUT_OFF))[0], NOOKS * (grid.scale / limits.spacing) ** 2
        is_a_room = (areas > 0) & (np.bincount(areas.ravel())[areas] > self._most_nooks)
        cells = cells[is_a_room[tuple(cells.T)]]
        self._cut_off = cells[routes.is_easy(places[tuple(cells.T)])]

    def _open(self, expected: bool = False) -> Mask:
        """The places within reach that are not read well enough."""
        if self._least is None:
            return self._in_reach & ~self.limits.is_passed(expected)
        return self._in_reach & (np.log(self.limits.weakest(expected)) > self._least)

    def statuses(self) -> Indices:
        is_open, is_sure = self._open(), self._signs() > SURE
        # The map may show a way into a nook where the robot finds none. A robot that is stuck gives up on much more.
        nooks = is_open & (self.limits.tried >= 1) & ~is_sure
        in_reach = self._in_reach & ~(nooks & (nooks.sum() < self._most_nooks))
        read = np.where(is_open | is_sure, Status.OPEN, Status.CHECKED)
        return np.where(in_reach, read, np.where(self._is_floor, Status.UNREACHED, Status.UNSEEN))

    def _signs(self) -> Array:
        """The significance of a source at each place where one may matter."""
        return self.limits.significance * (self._in_reach if self._least is None else self._open())

    @property
    def is_boxed_in(self) -> bool:
        """As by people who stand round it, or just outside its fence. It has then no say on any place."""
        return bool(self._in_reach.sum() < self._most_nooks)

    @property
    def is_clear(self) -> bool:
        statuses, is_explored = self.statuses(), _BEHIND_AN_OPENING * self._openings.sum() < self._most_nooks
        is_read = (statuses == Status.CHECKED).any() and not (statuses == Status.OPEN).any()
        return bool(is_read and is_explored and not len(self._cut_off))

    def next_goal(
        self, heading: Array, goal: Array, seconds: float, s: MobileSettings, mates: Sequence[Teammate] = ()
    ) -> Array | None:
        """None when nothing is left to try. The robot has been free to drive to `goal` for so many more `seconds`."""
        routes, tried, width = self._routes, self.limits.tried, max(_WIDTH * self.limits.ring, self.limits.coarseness)
        leads_on: Mask = np.zeros(1, bool)
        worths = [
            (self._open(expected) + _BEHIND_AN_OPENING * self._openings) * (tried < 1) for expected in (True, False)
        ]
        if (worth := worths[0] if worths[0].any() else worths[1]).any():  # the last readings are waited for there
            chosen = resample(worth[worth > 0], _VIEWS)
            (stands, costs, _), leads_on = (
                routes.approach(self._places[worth > 0][chosen]),
                self._openings[worth > 0][chosen],
            )
        elif (signs := self._signs() * (tried < 1)).max() > SIGN:  # last, since a strong source gives false ones afar
            stands, costs, _ = routes.approach(self._places.reshape(-1, 2)[[signs.argmax()]])
        elif len(cut_off := self._cut_off[tried[tuple(self._cut_off.T)] < 1]):
            tried[tuple(cut_off.T)] += seconds / _PATIENCE_S
            return routes.nearest_reachable(self._places[tuple(cut_off[-1])])
        else:
            return None
        turning = 1 - unit_vectors(stands - routes.position) @ heading
        # Two places on either side of a wall are near, but their routes differ.
        remoteness = np.maximum(distances(stands, stands), np.abs(costs[:, None] - costs) / 2).mean(axis=1)
        efforts = costs + width * (turning - (lengths(stands - goal) < width)) - _LOOSE_ENDS * remoteness
        efforts -= _PARTING * elbow_room(stands, mates, _APART * width) * leads_on
        best = (efforts + _CLAIM_TOLL * width * claimed(stands, routes.position, mates, _CLAIM * width)).argmin()
        pace = s.top_speed / (_PATIENCE_S * s.top_speed + _DETOURS * costs[best])
        tried[lengths(self._places - stands[best]) < max(width, s.keep_out * math.sqrt(2))] += seconds * pace
        return stands[best]
