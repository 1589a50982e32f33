"""Routes across a site: those of the fine map round the robot, carried on over the coarse one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..geometry import lengths
from ..model import Array, Mask
from ..world.mapper import NEARBY
from ..world.occupancy_map import WALL, OccupancyMap
from .grid_graph import Window, grid_graph

if TYPE_CHECKING:
    from .router import Router

_BESIDE = 0.75  # cells from a fence within which a route between two cells might cross it
_BARRIER_TOLL = 100.0  # of a cell at a wall or a fence. It is not shut, since it may hold a gate
_BLOCKED = 1e9
_CELLS_A_SECOND, _LEAST_PERIOD = 8_000, 2.0  # how much searching a second of driving may cost; and seconds between two


class SiteRoutes:
    """The `Routes` of a search outdoors, in the memory frame. Trunks and the like are left to the `near` router."""

    def __init__(self, near: Router, site: OccupancyMap) -> None:
        self._near, self.map = near, site
        self.is_forbidden, self.clearance, self.is_easy = near.is_forbidden, near.clearance, near.is_easy
        self._searched_at, self._spans = -math.inf, grid_graph(1, 1)
        self._window = Window(site.cell, site.corner, (1, 1))
        self._barriers: Mask = np.zeros(1, bool)

    @property
    def position(self) -> Array:
        return self._near.position

    @property
    def is_slowed(self) -> bool:
        return self._near.is_slowed

    def update(self, t: float) -> None:
        if t - self._searched_at > max(_LEAST_PERIOD, self._barriers.size / _CELLS_A_SECOND):
            self._searched_at = t
            self._search()

    def approach(self, places: Array) -> tuple[Array, Array, Array]:
        """As `Router.approach`, but a detour is in units of the site's scale."""
        stands, costs = places.copy(), lengths(places - self.position)
        if self._barriers.any():
            cells = self._nearest[own := self._window.numbers(places)]
            shut = self._near.fence_depth(places) < 0
            stands[shut] = self._window.places(cells[shut])
            cells = np.where(shut | np.isinf(self._costs[own]) | self._barriers[own], cells, own)
            costs = self._costs[cells] + lengths(stands - self._window.places(cells))
        near = np.abs(places - self.position).max(axis=1) < NEARBY / 2
        stands[near], costs[near], _ = self._near.approach(places[near])
        detours = np.maximum(costs - lengths(stands - self.position), 0) / self.map.scale
        return stands, costs, np.where(self.map.was_seen(stands), 0.0, detours)

    def nearest_reachable(self, place: Array) -> Array:
        stand = self.approach(place[None])[0][0]
        return self._near.nearest_reachable(place) if lengths(stand - self.position) < NEARBY else stand

    def towards(self, goal: Array) -> Array:
        """A place on the way to `goal`, to which the fine map can give a route."""
        if self._barriers.any() and not self._is_open(goal):
            route = self._window.route_back(self._previous, int(self._nearest[self._window.numbers(goal)]))
            away = lengths(route - self.position)
            route = route[: away.argmin() + 1]
            # The farthest that is nearby; or else the farthest in a straight line, of a few.
            open_ones = (each for each in route[:: 1 + len(route) // 20] if self._is_open(each))
            if lengths(goal - self.position) > NEARBY or np.isinf(self._near.cost(goal[None])[0]):
                goal = next(open_ones, route[(away[: len(route)] <= max(NEARBY, away.min())).argmax()])
        way = goal - self.position
        return self.position + way * min(NEARBY / max(float(lengths(way)), 1e-9), 1)

    def _is_open(self, place: Array) -> bool:
        shares = np.linspace(0, 1, 2 + int(2 * lengths(place - self.position) / self.map.cell))[:, None]
        return not self._barriers[self._window.numbers(self.position + shares * (place - self.position))].any()

    def _search(self) -> None:
        site, near = self.map, self._near
        if (shape := (site.gaps.shape[0], site.gaps.shape[1])) != self._window.shape:
            self._spans = grid_graph(*shape)
        self._window = Window(site.cell, site.corner, shape)
        places = self._window.places()
        depths = near.fence_depth(places)
        self._barriers = (site.states.ravel() == WALL) | (depths < _BESIDE * site.cell + near.least_clearance)
        if not near.hazards.is_empty:
            self._barriers |= near.hazards.ease(places) < 0
        if not self._barriers.any():
            return
        tolls = np.where(depths < 0, _BLOCKED, np.where(self._barriers, _BARRIER_TOLL, 1.0))
        # Routes begin where the fine map's end, since a cell this large does not show on which side of a wall we are.
        starts = np.flatnonzero(np.abs(places - self.position).max(axis=1) < max(NEARBY, site.cell))
        first = near.cost(places[starts]) + site.cell * (tolls[starts] - 1)
        first = np.where(np.isfinite(first), first + 1e-6, 2 * site.cell * _BARRIER_TOLL * tolls[starts])
        tolls[starts], spans = _BLOCKED, self._spans
        weights = np.append(spans.data * (site.cell * tolls).take(spans.indices), first)
        links = np.append(spans.indices, starts), np.append(spans.indptr, len(weights))
        graph = sparse.csr_matrix((weights, *links), shape=(len(places) + 1,) * 2)
        costs, self._previous = dijkstra(graph, indices=len(places), return_predecessors=True, limit=_BLOCKED / 10)
        self._costs = costs[:-1]
        shut = np.isinf(self._costs) | self._barriers
        if shut.all():  # as outside the fence, where the fine map must find the way back
            self._barriers[:] = False
        self._nearest = self._window.nearest_open(shut)
