"""A bounded record of stamped rows, to look up where the plant was."""

from __future__ import annotations

import numpy as np

from .model import Array


class History:
    """Rows in order of time. It keeps at least the newest `capacity`, in memory that never grows."""

    def __init__(self, width: int, capacity: int) -> None:
        self._data = np.zeros((width + 1, 2 * capacity))
        self._capacity = capacity
        self._count = 0

    @classmethod
    def of(cls, times: Array, rows: Array) -> History:
        history = cls(rows.shape[1], len(times))
        history.extend(times, rows)
        return history

    def __len__(self) -> int:
        return self._count

    @property
    def times(self) -> Array:
        return self._data[0, : self._count]

    @property
    def rows(self) -> Array:
        return self._data[1:, : self._count].T

    def clear(self) -> None:
        self._count = 0

    def drop_newest(self, count: int = 1) -> None:
        self._count -= count

    def extend(self, times: Array, rows: Array) -> None:
        """Append rows that are newer than all that it holds."""
        self._make_room(len(times))
        span = slice(self._count, self._count + len(times))
        self._data[0, span], self._data[1:, span] = times, rows.T
        self._count += len(times)

    def prepend(self, times: Array, rows: Array) -> None:
        """Put rows that are older than all that it holds in front, as far as there is room."""
        times, rows = np.append(times, self.times)[-self._capacity :], np.vstack((rows, self.rows))[-self._capacity :]
        self.clear()
        self.extend(times, rows)

    def insert(self, time: float, row: tuple[float, ...]) -> None:
        """Put one row in its place in time; a repeated stamp is ignored."""
        self._make_room(1)
        index = count = self._count
        if count and time <= self._data[0, count - 1]:
            index = int(np.searchsorted(self.times, time))
            if self._data[0, index] == time:
                return
            self._data[:, index + 1 : count + 1] = self._data[:, index:count].copy()
        self._data[:, index] = (time, *row)
        self._count += 1

    def at(self, times: Array | float) -> Array:
        """The rows at `times`, interpolated, and held beyond either end."""
        if isinstance(times, float) and times >= self._data[0, self._count - 1]:
            return self._data[1:, self._count - 1].copy()
        return np.array([np.interp(times, self.times, column) for column in self._data[1:, : self._count]]).T

    def _make_room(self, extra: int) -> None:
        if self._count + extra > self._data.shape[1]:
            self._data[:, : self._capacity] = self._data[:, self._count - self._capacity : self._count].copy()
            self._count = self._capacity
