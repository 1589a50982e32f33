"""What is known of the building, in the memory frame. It guides routes and the posterior; safety never rests on it."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, find_objects, label

from ..geometry import lengths, transform_points
from ..inputs.given_map import MAX_SIDE
from ..inputs.news import Sheet
from ..model import Array, Indices, Mask
from ..settings import MobileSettings

UNSEEN, FREE, WALL = 0, 1, 2
BUILDING = 25.0
"""Metres across, of a place whose scale is 1."""
_FINEST_CELL = 0.125  # metres: fine enough for a door
_CELL_PER_RADIUS = 0.6
_FOOTPRINT_CELL = 0.1  # metres: whoever gives a footprint means to pass with a hand's breadth on each side
_RIM = 1.5  # metres of unseen space kept round all that is known, through which routes may go
_GROWTH = 16  # cells added at a time
_WALL_REACH = 0.8  # cells round a hit that count as wall, so that no ray slips through one at a slant
_PARTS = 4  # of a cell along each side, to which a teammate is told the place of its hit
_FAR = 1e6  # metres: where the nearest hit is taken to be when none is near
NOWHERE: Array = np.zeros((0, 2))
Window = tuple[slice, slice]


class OccupancyMap:
    """A grid that grows. Each cell keeps the exact place of the last hit in it, so clearance is finer than the cells.

    Past `side` metres, the part that is farthest from the new cells is dropped. Its hits are kept until it is back.
    With a `scale` above 1 it is the coarse map of a site, on which every length is so many times as large.
    """

    def __init__(self, settings: MobileSettings, scale: float = 1.0) -> None:
        fine = max(_FINEST_CELL, _CELL_PER_RADIUS * settings.radius) if settings.body.is_round else _FOOTPRINT_CELL
        self.scale, self.cell, self.side = scale, _FINEST_CELL * scale if scale > 1 else fine, MAX_SIDE * scale
        self._dropped: Array = np.zeros((0, 2), np.float32)
        self._horizon = math.ceil((2 * settings.keep_out + 0.6) / self.cell)  # cells within which a hit matters
        self.corner: Indices = np.zeros(2, dtype=int)
        """The first cell's place, in cells."""
        self._hits = np.full((1, 1, 2), np.nan, np.float32)
        self._nearest = np.full((1, 1, 2), _FAR, np.float32)
        self.gaps = np.full((1, 1), _FAR, np.float32)
        """Metres from each cell's middle to the nearest hit."""
        self.seen = np.zeros((1, 1), bool)
        self._given = np.zeros((1, 1), bool)
        self.states = np.zeros((1, 1), np.uint8)
        """UNSEEN, FREE or WALL."""
        self._is_low = np.zeros((1, 1), bool)
        self.shading = np.zeros((1, 1), np.uint8)
        """The same as a signal meets them: it passes low boxes, table tops and holes."""
        self.cover(np.zeros((1, 2)))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The middles of the first cell and the last."""
        return self.corner * self.cell, (self.corner + self.gaps.shape - 1) * self.cell

    def cells(self, places: Array) -> Indices:
        """Row and column of the cell that is nearest each place."""
        cells = np.rint(places / self.cell).astype(int) - self.corner
        return np.minimum(np.maximum(cells, 0), (self.gaps.shape[0] - 1, self.gaps.shape[1] - 1))

    def index(self, places: Array) -> Indices:
        """The same as a flat index."""
        cells = self.cells(places)
        return cells[..., 0] * self.gaps.shape[1] + cells[..., 1]

    def was_seen(self, places: Array) -> Mask:
        return self.seen.ravel()[self.index(places)]

    def clearance(self, places: Array) -> Array:
        """Metres from each place to the nearest hit; very many where none is near."""
        return lengths(places - self._nearest.reshape(-1, 2).take(self.index(places), axis=0))

    def sight(self, start: Array, places: Array) -> Array:
        """Metres from `start` to the first wall on the straight way to each place (a row); inf if there is none."""
        spans = lengths(places - start)
        shares = np.linspace(0, 1, 2 + min(int(spans.max(initial=0) / self.cell), max(self.gaps.shape)))[1:]
        gaps = self.clearance(start + shares[:, None] * (places[:, None] - start))
        wall = gaps <= min(_WALL_REACH * self.cell, 0.9 * float(self.clearance(start)))
        return np.where(wall.any(axis=1), spans * shares[wall.argmax(axis=1)], np.inf)

    @property
    def hits(self) -> Array:
        """All of them, the dropped ones too."""
        return np.vstack((self._hits[~np.isnan(self._hits[..., 0])], self._dropped))

    @property
    def seen_places(self) -> Array:
        return self.cell * (np.argwhere(self.seen) + self.corner)

    def hits_near(self, place: Array, reach: float) -> Array:
        """The hits in the square that reaches so many metres from `place`."""
        hits = self._hits[self._window(place - reach, place + reach)].reshape(-1, 2)
        return hits.compress(~np.isnan(hits[:, 0]), axis=0).astype(float)

    def walls(self, least: float) -> Array:
        """The hits on obstacles that are at least so many metres long."""
        labels, _ = label(self.states == WALL, np.ones((3, 3)))
        sides = [max(each.stop - each.start for each in box) for box in find_objects(labels)]
        hits = self._hits[np.append(False, self.cell * np.array(sides) >= least)[labels]]
        return hits[~np.isnan(hits[:, 0])].astype(float)

    def cover(self, places: Array) -> None:
        """Grow until `places` and a rim round them are on the map."""
        low, high = self.corner, self.corner + self.gaps.shape
        least = np.floor((places.min(axis=0) - _RIM * self.scale) / self.cell).astype(int)
        most = np.ceil((places.max(axis=0) + _RIM * self.scale) / self.cell).astype(int) + 1
        limit = round((self.side + 2 * _RIM * self.scale) / self.cell) + 2 * _GROWTH
        if (least >= low).all() and (most <= high).all():
            return
        new_low, new_high = np.where(least < low, least - _GROWTH, low), np.where(most > high, most + _GROWTH, high)
        new_low = np.where(most > high, np.maximum(new_low, new_high - limit), new_low)
        new_low = np.where(high - low > limit, np.maximum(new_low, (least + most - limit) // 2), new_low)
        new_high = np.minimum(new_high, new_low + limit)
        is_full = len(self._dropped) or (new_low > low).any() or (new_high < high).any()
        hits = self.hits if is_full else self._dropped
        first = np.maximum(low, new_low)
        last = np.maximum(np.minimum(high, new_high), first)
        old, new = (tuple(map(slice, first - corner, last - corner)) for corner in (low, new_low))
        blanks = {"_hits": np.nan, "_nearest": _FAR, "gaps": _FAR, "seen": False, "_given": False, "states": UNSEEN}
        for name, blank in (blanks | {"_is_low": False, "shading": UNSEEN}).items():
            layer = getattr(self, name)
            grown = np.full((*(new_high - new_low), *layer.shape[2:]), blank, layer.dtype)
            grown[new] = layer[old]
            setattr(self, name, grown)
        self.corner, cells = new_low, np.rint(hits / self.cell)
        on_the_map = ((cells >= new_low) & (cells < new_high)).all(axis=1)
        self._dropped, back = hits[~on_the_map], hits[on_the_map & ((cells < low) | (cells >= high)).any(axis=1)]
        if len(back):
            self._hits.reshape(-1, 2)[self.index(back)] = back
            self._refresh(back.min(axis=0), back.max(axis=0))

    def keep(self, hits: Array) -> None:
        """Take on hits that may lie too far apart for the map to cover them all."""
        self._dropped = np.vstack((self._dropped, hits.astype(np.float32)))

    def edit(self, hits: Array, cleared: Array, free: Array, low: Array = NOWHERE) -> None:
        """Erase the hits `cleared`; add `hits`, and `low` ones that cast no shadow; note `free` places as seen."""
        if not len(touched := np.vstack((hits, cleared, free, low))):
            return
        ends = np.array([touched.min(axis=0), touched.max(axis=0)])
        self.cover(ends)
        self._hits.reshape(-1, 2)[self.index(cleared)], lows = np.nan, self.index(low)
        self._is_low.ravel()[lows] |= np.isnan(self._hits.reshape(-1, 2)[lows, 0])
        self._hits.reshape(-1, 2)[cells := self.index(np.vstack((low, hits)))] = np.vstack((low, hits))
        self._is_low.ravel()[cells[len(low) :]] = False
        self.seen.ravel()[seen := np.concatenate((cells, self.index(free)))] = True
        self._given.ravel()[seen] = False
        self._refresh(*ends)

    def replace_given(self, hits: Array, free: Array, robot: Array) -> None:
        """Put a given map in place of the one before, wherever the robot has not seen for itself."""
        self._hits[self._given], self.seen[self._given] = np.nan, False
        self._given[:] = False
        known = np.vstack((hits, free))
        self.cover(np.vstack((robot, known[np.abs(known - robot).max(axis=1) < self.side])))
        self.cover(robot[None])
        cells, (low, high) = self.index(known), self.bounds
        new = ~self.seen.ravel()[cells] & ((known >= low) & (known <= high)).all(axis=1)
        self._hits.reshape(-1, 2)[cells[: len(hits)][new[: len(hits)]]] = hits[new[: len(hits)]]
        self.seen.ravel()[cells[new]] = self._given.ravel()[cells[new]] = True
        self._refresh(*self.bounds)

    def sheet(self, place: Array, reach: float) -> Sheet:
        """What the robot has seen for itself round `place`: UNSEEN, FREE, or WALL plus the part that holds the hit."""
        window, own = self._window(place - reach, place + reach), self.seen & ~self._given
        values, hits = own[window].astype(np.uint8), self._hits[window]
        is_hit = own[window] & ~np.isnan(hits[..., 0])
        values[is_hit] = WALL + ((hits[is_hit] / self.cell + 0.5) % 1 * _PARTS).clip(0, _PARTS - 1) // 1 @ [_PARTS, 1]
        return Sheet(np.append((self.corner + [each.start for each in window]) * self.cell, self.cell), values)

    def borrow(self, sheet: Sheet, frame: Array, robot: Array) -> None:
        """Take on a teammate's `sheet`, whose frame has the pose `frame`, where the robot has not seen for itself."""
        is_hit, known = sheet.values >= WALL, transform_points(sheet.places(sheet.values != UNSEEN), frame)
        if not len(known) or np.abs(known - robot).max() > self.side:
            return
        parts = np.column_stack(np.divmod(sheet.values[is_hit].astype(int) - WALL, _PARTS)) % _PARTS
        hits = transform_points(sheet.places(is_hit) + sheet.lattice[2] * ((parts + 0.5) / _PARTS - 0.5), frame)
        self.cover(np.vstack((robot, known.min(axis=0), known.max(axis=0))))
        is_open = (~self.seen | self._given).ravel()
        hits, cells = hits[is_open[self.index(hits)]], self.index(known)
        # Where the two grids lie askew, a cell of ours may hold none of theirs.
        touched = np.zeros_like(self.seen)
        touched.ravel()[cells] = True
        touched[1:-1] |= touched[:-2] & touched[2:]
        touched &= is_open.reshape(touched.shape)
        self._hits[touched] = np.nan
        self._hits.reshape(-1, 2)[cells := self.index(hits)] = hits
        touched.ravel()[cells] = True
        self.seen |= touched
        self._given |= touched
        self._refresh(known.min(axis=0), known.max(axis=0))

    def _window(self, low: Array, high: Array) -> Window:
        (top, left), (bottom, right) = self.cells(np.array([low, high])).tolist()
        return slice(top, bottom + 1), slice(left, right + 1)

    def _refresh(self, low: Array, high: Array) -> None:
        """Work out the nearest hits again, for the cells that a change between two corners can affect."""
        reach = self._horizon * self.cell
        inner, outer = self._window(low - reach, high + reach), self._window(low - 2 * reach, high + 2 * reach)
        hits = self._hits[outer]
        empty = np.isnan(hits[..., 0])
        if empty.all():
            self._nearest[inner] = _FAR
        else:
            part = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
            rows, columns = distance_transform_edt(empty, return_distances=False, return_indices=True)
            self._nearest[inner] = hits.reshape(-1, 2).take(rows[part] * hits.shape[1] + columns[part], axis=0)
        x, y = ((np.arange(s.start, s.stop) + first) * self.cell for s, first in zip(inner, self.corner, strict=True))
        nearest = self._nearest[inner]
        self.gaps[inner] = gaps = np.sqrt((nearest[..., 0] - x[:, None]) ** 2 + (nearest[..., 1] - y) ** 2)
        self.states[inner] = np.where(gaps < _WALL_REACH * self.cell, WALL, self.seen[inner])
        self.shading[inner] = self.states[inner]
        if self._is_low[inner].any():
            beside_a_wall = binary_dilation(
                ~np.isnan(self._hits[inner][..., 0]) & ~self._is_low[inner], np.ones((3, 3))
            )
            self.shading[inner][(self.states[inner] == WALL) & ~beside_a_wall] = FREE
