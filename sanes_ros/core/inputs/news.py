"""What one robot of a team tells the others. Each message stands alone, so any may be lost, late or repeated."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..geometry import transform_points
from ..model import Array, Mask

_SILENT = 8.0  # seconds


class Sheet(NamedTuple):
    """Values on a square lattice in the sender's memory frame."""

    lattice: Array
    """x and y of the first place, and the metres between two."""
    values: Any

    @classmethod
    def round(cls, place: Array, reach: float, first: Array, spacing: float, values: Any) -> Sheet:
        """The part of `values` within `reach` metres of `place`, where the `first` of them lies so."""
        low, high = (np.maximum(np.rint((place + side - first) / spacing), 0).astype(int) for side in (-reach, reach))
        return cls(np.append(first + spacing * low, spacing), values[tuple(map(slice, low, high))])

    def places(self, chosen: Mask) -> Array:
        return self.lattice[:2] + self.lattice[2] * np.argwhere(chosen)

    def at(self, places: Array) -> tuple[Any, Mask]:
        """The values at those of `places` that lie on it, and which those are."""
        rows, columns = np.moveaxis(np.rint((places - self.lattice[:2]) / self.lattice[2]).astype(int), -1, 0)
        inside = (rows >= 0) & (columns >= 0) & (rows < self.values.shape[0]) & (columns < self.values.shape[1])
        return self.values[rows[inside], columns[inside]], inside


NO_SHEET = Sheet(np.array([0.0, 0.0, 1.0]), np.zeros((0, 0), np.uint8))


@dataclass(frozen=True, eq=False)
class News:
    """Places are in the sender's memory frame."""

    robot: int
    """A random number, which it keeps for as long as its process runs."""
    count: int
    """Of its messages."""
    search: int
    """Counts its searches."""
    terms: str
    """The parameters that say what is sought. Robots that differ in them are no team."""
    origin: Array = field(default_factory=lambda: np.zeros(3))
    """The pose of its memory frame in the map's. Until it has a map pose, it tells nothing more."""
    way: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Where it is; and then, if it is searching, where it is going."""
    priority: float = 0.0
    """Of its claim on the source that it seeks: the seconds that it has been there, less the metres to go."""
    kind: str = ""
    """Of its readings and their limits, which add up only with their own kind."""
    samples: Array = field(default_factory=lambda: np.zeros((0, 7)))
    """As `Samples.rows`."""
    cells: Sheet = NO_SHEET
    """As `OccupancyMap.sheet`."""
    limits: Sheet = NO_SHEET
    """As `Limits.sheet`."""
    ending: str = ""
    """`found` or `clear`, if there is a verdict."""
    author: tuple[int, int] = (0, 0)
    """The robot and the search that came to that verdict."""
    reason: str = ""
    sources: Array = field(default_factory=lambda: np.zeros((0, 7)))
    """Rows as in `Drive`, less their degrees."""


class Teammate(NamedTuple):
    """Another robot's newest news, as this one places it."""

    news: News
    frame: Array
    """The pose of its memory frame in ours."""
    age: float
    """Seconds since that news came."""

    @property
    def way(self) -> Array | None:
        """Where it is and where it is going. A robot that is held, or has gone silent, claims no place."""
        return transform_points(self.news.way, self.frame) if len(self.news.way) == 2 and self.age < _SILENT else None
