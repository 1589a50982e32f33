"""Steady advection and diffusion, u·∇c − ∇·(K∇c) + c/τ = leak, by upwind differences.

Solved transposed, one factor gives the reading at a place from a leak in every cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import k0, k0e

from ..geometry import lengths
from ..model import Array, Indices
from ..world.occupancy_map import OccupancyMap
from .flow import estimate_flow
from .grid import CELL, AirGrid, factor

_FLOWING, _STILL = (0.006, 60.0), (0.04, 150.0)  # K in m²/s; and τ in seconds, for gas to leave the slice
_CALM, _MOST_ARROWS = 0.02, 400  # m/s below which no arrow is drawn
_SOLVES_A_PART = 100_000  # cells times places


class Gas(NamedTuple):
    """By leak and sample, of a leak that gives 1 at 1 m downwind in the open."""

    still: Array
    """What arrives if the air is still."""
    carried: Array | None = None
    """What arrives on the airflow, if that was measured."""
    wind: Array | None = None
    """By leak: the air's velocity there, in m/s."""


class Transport:
    """Call `prepare`, then `read_at`, then `gas`. Lengths and times grow with the search's scale."""

    def __init__(self, plan: OccupancyMap, track: Array, scale: float) -> None:
        self.grid = AirGrid(plan, track, scale)
        self.velocities: Array | None = None
        """By cell, in m/s; None with no anemometer."""
        self._columns = np.full(self.grid.size, -1)
        self._factors: list[tuple[Any, Array]] = []

    def prepare(self, wind: Array) -> Iterator[None]:
        """`wind` has a row a reading: x, y, the air's velocity, and its seconds. It pauses between its solves."""
        yield
        self._add_case(np.zeros(len(self.grid.axes)), *_STILL)
        if len(wind):
            yield
            flow = yield from estimate_flow(self.grid, wind)
            self.velocities = self.grid.at_middles(flow).astype(np.float32)
            yield
            self._add_case(flow, *_FLOWING)
        self._tables = np.zeros((len(self._factors), 0, self.grid.size), np.float32)

    def _add_case(self, flow: Array, diffusivity: float, lifetime: float) -> None:
        grid = self.grid
        forwards, backwards = (diffusivity * grid.openness / CELL**2 + np.maximum(u, 0) / CELL for u in (flow, -flow))
        unit = _one_metre_downwind(lengths(grid.at_middles(flow)), diffusivity, lifetime)
        self._factors.append((factor(grid.exchange(forwards, backwards, 1 / lifetime)), unit))

    def read_at(self, places: Array) -> Iterator[None]:
        """Solve for those of `places` that are new."""
        cells, count = np.unique(self.grid.index(places)), max(_SOLVES_A_PART // self.grid.size, 1)
        cells, solved = cells[self._columns[cells] < 0], [self._tables]
        for first in range(0, len(cells), count):
            if len(cells) > count / 2:
                yield
            sensors = 1.0 * (np.arange(self.grid.size) == cells[first : first + count, None])
            # The small addend keeps single precision clear of its slow, subnormal numbers.
            solved.append(
                np.array([lu.solve(sensors.T, "T").T / unit + 1e-12 for lu, unit in self._factors], np.float32)
            )
        self._columns[cells] = self._tables.shape[1] + np.arange(len(cells))
        self._tables = np.concatenate(solved, axis=1) if len(cells) else self._tables

    def columns(self, tracks: Array, places: Array) -> Indices:
        """For `tracks`, by delay and sample. Where one was not solved for, the sample's own of `places` stands in."""
        columns = self._columns[self.grid.index(tracks)]
        return np.where(columns < 0, self._columns[self.grid.index(places)], columns)

    def gas(self, leaks: Array, columns: Indices) -> Gas:
        """A leak beyond the grid acts as a weaker one at its edge."""
        cells, flat = self.grid.index(leaks), self._tables.reshape(len(self._tables), -1)
        beyond = 1 + (lengths(leaks - self.grid.places[cells]) * CELL / self.grid.cell) ** 2
        fields = flat.take(columns * self.grid.size + cells[:, None], axis=1) / beyond[:, None].astype(np.float32)
        return Gas(fields[0]) if self.velocities is None else Gas(fields[0], fields[1], self.velocities[cells])

    @property
    def arrows(self) -> Array | None:
        """For drawing: rows of a place and the velocity there, for the fastest of every other cell each way."""
        if self.velocities is None:
            return None
        speeds = lengths(self.velocities) * ~(np.rint(self.grid.places / self.grid.cell) % 2).any(axis=1)
        shown = np.argsort(-speeds)[: min(_MOST_ARROWS, (speeds > _CALM).sum())]
        return np.hstack((self.grid.places, self.velocities))[shown] if len(shown) else None


def in_still_air(distances: Array) -> Array:
    """What a leak gives so far off in the open, against 1 at 1 m."""
    decay, distances = 1 / np.sqrt(np.prod(_STILL)), np.maximum(distances, CELL)
    return k0(decay * distances) / k0(decay)


def _one_metre_downwind(speed: Array, diffusivity: float, lifetime: float) -> Array:
    """What a leak in a cell gives there in an even flow. Upwind differences add about CELL / 16 · speed to K."""
    diffusivities = diffusivity + CELL / 16 * speed
    drift = speed / (2 * diffusivities)
    decay = np.sqrt(drift**2 + 1 / (diffusivities * lifetime))
    return CELL**2 * np.exp(drift - decay) * k0e(decay) / (2 * np.pi * diffusivities)
