"""Shortest routes over the occupancy map. Unseen space counts as open, so a route may later turn out blocked."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..geometry import directions, lengths, metres_along, places_along
from ..model import Array, Indices, Mask
from ..world.buffer import SensorBuffer
from ..world.mapper import NEARBY, Mapper
from ..world.occupancy_map import WALL
from .grid_graph import Window, grid_graph
from .site_routes import SiteRoutes
from .wall_guess import continued_walls

_BLOCKED, _LONGEST = 1e7, 1e4  # the toll of a blocked cell, and the cost in metres past which there is no route
_COMFORT = 0.25  # metres beyond the least clearance within which a metre costs up to three
_UNSEEN_TOLL = 1.8  # what a metre of unseen space costs, since it hides walls to go round
_GUESSED_WALL_TOLL = 20.0  # more, where a seen wall probably goes on: crossing it costs about 5 m
_SLOWEST = 0.2  # share of the usual speed that is left at the edge of a hazard's zone
_EASY = 0.45  # the ease below which the robot only creeps
_WORTH_OF_ROUTE = 0.04  # metres nearer to a goal that a metre of route must bring
_ROUTE_DISCOUNT = 0.7  # on the route under way, so that of two like ways round a wall it keeps to one
_SCAN_SLACK, _DISC_SLACK = 0.05, 0.1  # metres beyond `keep_out`, for the error of the map
_MAX_CELLS = 250_000  # searched at once; of a larger map, the part round the robot
_CELLS_A_SECOND = 12_000  # how much searching a second of driving may cost
_LEAST_PERIOD = 1.4  # seconds between two searches, unless the route is blocked
_BLOCKED_PERIOD = 0.9  # seconds between two searches when it is
_LEAVING_TOLL, _TOLL_A_METRE = 5.0, 100.0  # of a cell too near an obstacle, and for each metre by which it is
_BOXED_IN = 2.0  # m² within reach
_LOOK_AHEAD = 16  # cells of the route among which the next waypoint lies
_TOLERANCE = 0.03  # metres of clearance that a short cut may lose
_ALONG = np.linspace(0, 1, 13)[1:, None]
_ROUND = np.vstack(([0, 0], *(share * directions(np.arange(8) * math.tau / 8) for share in (0.4, 0.7, 1.0))))


class Router:
    """Routes from the robot to anywhere, in the memory frame. Call `update` before the rest."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper) -> None:
        self._buffer, self._mapper, self._frame, self.map = buffer, mapper, mapper.frame, mapper.map
        self.hazards = mapper.hazards
        self._spans, self._window = grid_graph(1, 1), Window(self.map.cell, np.zeros(2, dtype=int), (1, 1))
        self._costs: Array = np.zeros(1)
        self._nearest: Indices | None = None
        self._searched_at = self._now = -math.inf
        self.position: Array = np.zeros(2)
        self._route: Array = np.zeros((0, 2))
        self.site: SiteRoutes | None = None
        """Outdoors: the routes beyond the fine map."""

    @property
    def least_clearance(self) -> float:
        """Of a route. One distance does not tell which way a gap runs, so then every body counts as a circle."""
        s = self._buffer.settings
        if not self._mapper.has_scans:
            return s.keep_out + _DISC_SLACK
        return s.keep_out + _SCAN_SLACK if s.body.is_round else s.passing_distance

    @property
    def _turning_room(self) -> float:
        """Metres beyond `least_clearance` that the robot needs to turn round."""
        return max(self._buffer.settings.keep_out - self.least_clearance, 0.0)

    def update(self, t: float, position: Array) -> None:
        self.position, self._now = position, t
        age = t - self._searched_at
        if self._mapper.site is not (self.site or self).map:
            self.site, age = SiteRoutes(self, self._mapper.site), math.inf
        if age > max(_LEAST_PERIOD, self._costs.size / _CELLS_A_SECOND) or (
            age > _BLOCKED_PERIOD and self._route_is_blocked()
        ):
            self._search()
        if self.site and (age == math.inf or self._searched_at < t):  # two searches would make a long step
            self.site.update(t)

    @property
    def _unseen_toll(self) -> float:
        return 1.0 if self.site else _UNSEEN_TOLL

    def clearance(self, places: Array) -> Array:
        """Metres from each place to the nearest obstacle or side of the fence, or what the hazard leaves of that."""
        gaps = self._fenced(self.map.clearance(places), places)
        return gaps if self.hazards.is_empty else self._eased(gaps, self.hazards.ease(places))

    def _eased(self, gaps: Array, ease: Array) -> Array:
        """The hazard's zone counts as an obstacle, and its slow rim as the discomfort beside one."""
        spare = np.where(ease < 1, (_COMFORT + self._turning_room) * ease * np.abs(ease), np.inf)
        return np.minimum(gaps, self.least_clearance + spare)

    def is_free(self, places: Array) -> Mask:
        """Whether each place is worth making a goal: one with too little room is slow to reach."""
        return self.clearance(places) >= self.least_clearance + self._turning_room / 2

    def cost(self, places: Array) -> Array:
        """About the metres to each place, or to beside one that is near an obstacle; inf where no route is left."""
        cells = self._landing(places)
        beyond = self._unseen_toll * lengths(places - self._window.places(cells))
        outside = self._fenced(np.zeros(len(places)), places) < 0
        return np.where(outside, np.inf, self._costs[cells] + beyond)

    @property
    def is_slowed(self) -> bool:
        return bool(self.hazards.ease(self.position) < 1)

    def is_forbidden(self, place: Array) -> bool:
        """Whether it lies in the hazard's zone."""
        return bool(self.hazards.ease(place) < 0)

    def is_easy(self, places: Array) -> Mask:
        """Whether the robot can pass each place without creeping, as it would at the edge of a hazard's zone."""
        return self.is_free(places) & (self.hazards.ease(places) >= _EASY)

    def approach(self, places: Array) -> tuple[Array, Array, Array]:
        """For each place: the nearest cell that has a route; the metres to it; and, if it is unseen, the detour."""
        if self._nearest is None:
            self._nearest = self._window.nearest_open(np.isinf(self._costs))
        cells = self._nearest[own := self._window.numbers(places)]
        stands, costs = self._window.places(cells), self._costs[cells]
        # The map ends in open space, so a route to its edge leads on.
        onward = (cells == own) & (self._fenced(np.zeros(len(places)), places) >= 0)
        costs = costs + onward * self._unseen_toll * lengths(places - stands)
        stands = np.where(onward[:, None], places, stands)
        detours = np.maximum(costs - self._unseen_toll * lengths(stands - self.position), 0)
        return stands, costs, np.where(self.map.was_seen(stands), 0.0, detours)

    def nearest_reachable(self, place: Array) -> Array:
        """`place` itself, or the nearest cell to it that has a route.

        A place that was never seen may be just outside the building, so the near side of its wall can serve instead.
        """
        if self.is_free(place) and np.isfinite(cost := self.cost(place[None])[0]):
            direct = cost < 2 * self._unseen_toll * lengths(place - self.position)
            if direct or self.map.was_seen(place):
                return place
        cells = np.flatnonzero(np.isfinite(self._costs))
        open_places = self._window.places(cells)
        return open_places[(lengths(open_places - place) + _WORTH_OF_ROUTE * self._costs[cells]).argmin()]

    def waypoint(self, goal: Array) -> Array:
        """Where to head now: the farthest place on the route that a straight line reaches as safely."""
        goal = self.site.towards(goal) if self.site else goal
        heading, comfortable = goal - self.position, self.least_clearance + self._turning_room + _COMFORT / 2
        along = np.linspace(0, 1, 8 + min(int(math.hypot(*heading) / self.map.cell), max(self._window.shape)))[1:, None]
        gaps = self.clearance(self.position + along * heading)
        if gaps.min() >= max(min(gaps[0], gaps[-1], comfortable) - _TOLERANCE, self.least_clearance):
            self._route = self._route[:0]
            return goal
        cell = int(self._landing(goal[None])[0])
        if not math.isfinite(self._costs[cell]):
            cell = int(self._window.numbers(self.nearest_reachable(goal)))
        route = self._window.route_back(self._previous, cell)[::-1]
        # The search may be seconds old, so join its route where the robot is now.
        driven = 2 + int((self._now - self._searched_at) * self._buffer.settings.top_speed / self.map.cell * 1.5)
        self._route = route = route[lengths(route[:driven] - self.position).argmin() :]
        if len(route) < 3:
            return route[-1]
        route = route[2:_LOOK_AHEAD]
        needed = np.minimum(np.minimum.accumulate(self.clearance(route)), comfortable)
        lines = self.clearance(self.position + _ALONG * (route[:, None] - self.position)).min(axis=1)
        direct = np.flatnonzero(lines >= needed - _TOLERANCE)
        if lines[0] < min(gaps[0], self.least_clearance) - _TOLERANCE and self._now - self._searched_at > _LEAST_PERIOD:
            self._search()
            return self.waypoint(goal)
        return route[max(direct, default=0)]

    def way(self, waypoint: Array, length: float) -> Array:
        """Places along the first `length` metres of the route that passes `waypoint`; straight there, if none does."""
        on_route = len(self._route) > 2 and lengths(self._route - waypoint).min() < self.map.cell
        corners = np.vstack((self.position, self._route[2:] if on_route else waypoint))
        along = metres_along(corners)
        length = min(length, float(along[-1]))
        return places_along(corners, along, np.linspace(0, length, 2 + int(length / self.map.cell)))

    def fence_depth(self, places: Array) -> Array:
        return self._buffer.fence.depth(self._frame.to_odometry(places))

    def _fenced(self, gaps: Array, places: Array) -> Array:
        return np.minimum(gaps, self.fence_depth(places)) if self._buffer.settings.fence else gaps

    def _route_is_blocked(self) -> bool:
        return bool((self.clearance(self._route[3:]) < self.least_clearance - _TOLERANCE).any())

    def _landing(self, places: Array) -> Indices:
        """The nearest cell that has a route, of those from which the robot would all but touch each place."""
        cells = self._window.numbers(places[:, None] + (self.least_clearance + self.map.cell / 2) * _ROUND)
        return cells[np.arange(len(cells)), np.isfinite(self._costs[cells]).argmax(axis=1)]

    def _move_window(self) -> tuple[slice, ...]:
        """The part of the map to search."""
        size = np.array(self.map.gaps.shape)
        most = round(2.5 * NEARBY / self.map.cell) ** 2 if self.site else _MAX_CELLS
        sides = np.minimum(size, np.maximum(most // size[::-1], math.isqrt(most)))
        first = np.clip(self.map.cells(self.position) - sides // 2, 0, size - sides)
        if tuple(sides) != self._window.shape:
            self._spans = grid_graph(*sides)
        self._window = Window(self.map.cell, self.map.corner + first, (int(sides[0]), int(sides[1])))
        return tuple(map(slice, first, first + sides))

    def _search(self) -> None:
        window = self._move_window()
        gaps = self.map.gaps[window].ravel()
        if self._buffer.settings.fence:
            gaps = self._fenced(gaps, self._window.places())
        ease: Array = np.ones(1)
        if not self.hazards.is_empty:
            ease = self.hazards.ease(self._window.places())
            gaps = self._eased(gaps, ease)
        spare = gaps - self.least_clearance
        # One distance shows so little that keeping to seen space would mean creeping along obstacles.
        seen = self.map.seen[window].ravel() | (not self._mapper.has_scans)
        toll = (
            np.where(seen, 1.0, self._unseen_toll) + 2 * np.maximum(1 - spare / (_COMFORT + self._turning_room), 0) ** 2
        )
        toll[continued_walls(self.map.states[window] == WALL, self.map.cell).ravel() & ~seen] += _GUESSED_WALL_TOLL
        toll /= np.maximum(ease, _SLOWEST)
        toll[spare < 0] = _BLOCKED
        # A robot that is already too close must be able to leave.
        here, near = (
            int(self._window.numbers(self.position)),
            self._window.numbers(self.position + 2.5 * self.map.cell * _ROUND),
        )
        if (outside := -float(self.fence_depth(self.position))) > self.map.cell:
            reach = outside + self.least_clearance + 2 * self.map.cell
            near = np.flatnonzero(lengths(self._window.places() - self.position) < reach)
            near = near[self.map.clearance(self._window.places(near)) >= self.least_clearance]
        leaving = near[(spare[near] >= spare[here]) & (spare[near] < 0)]
        toll[leaving] = _LEAVING_TOLL - _TOLL_A_METRE * spare[leaving]
        toll[self._window.numbers(self._route[:, None] + self.map.cell * _ROUND[::2])] *= _ROUTE_DISCOUNT
        self._solve(toll, here)
        if np.isfinite(self._costs).sum() * self.map.cell**2 < _BOXED_IN:
            # It came in by some way, which a closer look may have shown to be a little too tight.
            track = self._frame.track.rows[:, :2]
            way = self._window.numbers(
                track[self.clearance(track) > self._buffer.settings.passing_distance - _TOLERANCE]
            )
            toll[way] = np.minimum(toll[way], _LEAVING_TOLL)
            self._solve(toll, here)
        self._searched_at, self._nearest = self._now, None

    def _solve(self, toll: Array, here: int) -> None:
        spans = self._spans.data
        self._spans.data = spans * (self.map.cell * toll).take(self._spans.indices)
        self._costs, self._previous = dijkstra(self._spans, indices=here, return_predecessors=True, limit=_LONGEST)
        self._spans.data = spans
