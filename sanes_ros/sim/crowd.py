"""Recorded pedestrians, in the `obsmat` format of the ETH and UCY data sets."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from ..surveys.table import MAX_BYTES, number_rows
from ..textfile import read_text

SAMPLE_PERIOD = 0.4
"""Seconds between two rows of one person, however many frames that is."""
_PLACE_COLUMNS = {8: [2, 4], 4: [2, 3]}  # by the number of columns
_FORMAT = "give rows of frame, person, x, z, y, vx, vz, vy, or of frame, person, x, y"
_FASTEST = 15.0  # m/s: nobody walks faster, so such a table is in other units


class Crowd:
    """`rows` are time, person, x and y, sorted by person and then time."""

    def __init__(self, rows: Array) -> None:
        joined = rows[1:, 1] == rows[:-1, 1]
        self._from, self._to = rows[:-1][joined], rows[1:][joined]
        self.duration = float(rows[:, 0].max())

    def at(self, t: float) -> tuple[list[int], Array]:
        """Who is there at `t` seconds, and where."""
        present = np.flatnonzero((self._from[:, 0] <= t) & (t < self._to[:, 0]))
        first, last = self._from[present], self._to[present]
        shares = (t - first[:, :1]) / (last[:, :1] - first[:, :1])
        return first[:, 1].astype(int).tolist(), first[:, 2:] + shares * (last[:, 2:] - first[:, 2:])


def read_crowd(path: Path) -> Crowd:
    text = read_text(path, MAX_BYTES)
    try:
        rows = number_rows(text)
        if len(rows[0]) not in _PLACE_COLUMNS:
            raise InputError(f"has {len(rows[0])} columns")
        table = np.array(rows)[:, [0, 1, *_PLACE_COLUMNS[len(rows[0])]]]
        table = table[np.isfinite(table).all(axis=1)]
        table = table[np.unique(table[:, [1, 0]], axis=0, return_index=True)[1]]
        table[:, 1] = np.unique(table[:, 1], return_inverse=True)[1]
        steps = np.diff(table, axis=0)
        steps = steps[steps[:, 1] == 0]
        if not len(steps):
            raise InputError("has no person with two rows")
        if np.median(np.hypot(*steps[:, 2:].T)) > _FASTEST * SAMPLE_PERIOD:
            raise InputError(f"has people faster than {_FASTEST:g} m/s, so it is not in metres")
    except InputError as error:
        raise InputError(f"sim.crowd {path}: {str(error).partition(': give')[0]}; {_FORMAT}") from None
    table[:, 0] = (table[:, 0] - table[:, 0].min()) * SAMPLE_PERIOD / np.median(steps[:, 0])
    return Crowd(table)
