"""The proof of a gas source, which assumes no shape: gas leaves a ring round it again and again, and none comes in."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import lengths
from ..inputs.gas_trace import GasTrace
from ..model import Array, Mask
from ..values import BEARINGS, RINGS, Peak
from .peak import passes

RING = 1
"""The ring that is driven. A source anywhere inside it passes the test, so it must be small."""
_INFLOW, _INFLOW_UNGUIDED = 95.0, 120.0  # degrees on each side of upwind over which the air must be clean
_OUTFLOW = 50.0  # degrees on each side of downwind over which gas is expected
PUFFS, _PUFFS_UNGUIDED = 3, 4  # so many must have left the ring, and would have come in had the source been outside
_BETWEEN_PUFFS = 4.0  # seconds without gas, after which the next is a new one
_LEAST_STAY = 1.2  # blocks in each sector for each of those puffs
_CLEAN = 0.2  # share of the gas that leaves, below which the air counts as clean
_STRONG = 3.0  # times its floor that the gas which leaves must be
AFAR, _AT_THE_SOURCE = 5.0, 0.7  # peak radii; and the share of the strongest gas so far off that a puff must reach
_FARTHEST_RING = 3  # gas upwind beyond it may be another source's


def examine(
    trace: GasTrace, times: Array, offsets: Array, heading: Array, measured: bool, radius: float, unexplained: Mask
) -> Peak:
    """`offsets` are from the supposed source to each block; `heading` is down the wind, which may be `measured`.

    A sector counts as read once the robot has stayed there for as long as gas would have taken to come.
    Gas that no confirmed source explains, in the `unexplained` blocks, must be weaker far from this one than at it.
    """
    needed, inflow = (PUFFS, _INFLOW) if measured else (_PUFFS_UNGUIDED, _INFLOW_UNGUIDED)
    upwind = -BEARINGS @ heading > math.cos(math.radians(inflow))
    downwind = BEARINGS @ heading > math.cos(math.radians(_OUTFLOW))
    distance = lengths(offsets)
    by_ring, by_bearing = (mask.astype(float) for mask in passes(offsets, radius, shape_holds=False))
    stay = by_ring @ by_bearing
    gas = by_ring @ (by_bearing * trace.gas[:, None]) / np.maximum(stay, 1)

    inside = (distance < radius * RINGS[RING + 1]) & (offsets @ heading > -radius)
    # Of the strongest few, so that one wild reading cannot make all else look clean.
    strongest = np.sort(trace.gas[inside])[::-1][needed - 1 : needed].sum()
    level = min(max(gas[: RING + 1, downwind].max(), trace.gas[inside].mean() if inside.any() else 0.0), strongest)
    afar = np.sort(trace.gas[unexplained & (distance > AFAR * radius)])[-2:-1].sum()
    puffs = inside & (trace.gas > max(_CLEAN * level, _STRONG * trace.floor.min(), _AT_THE_SOURCE * afar))
    count = int((np.diff(times[puffs], prepend=-np.inf) > _BETWEEN_PUFFS).sum())
    proved = count >= needed and level > 0

    wait = max(_LEAST_STAY * needed, stay[RING, downwind].mean() * needed / max(count, 1))
    clean = gas < _CLEAN * level
    read = np.where(upwind, (stay >= wait) & clean, stay > 0) & proved
    read[:RING] = False
    comes_in = (upwind & (stay > 0) & ~clean)[RING : _FARTHEST_RING + 1].any()
    return Peak(RING, 0.0, False, read, read, np.zeros_like(read), float(distance.min()), proved and not comes_in)
