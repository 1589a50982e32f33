"""The mobile-base controller on any robot."""

from __future__ import annotations

import logging
import math
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..core.errors import InputError
from ..core.inputs.given_map import checked_map
from ..core.settings import MobileSettings
from ..core.values import Command, Estimate
from ..saving.formats import load_search, save_search
from ..saving.news import news_bytes, news_from
from .on_a_base import OnABase

_thread_pools = cache(ThreadpoolController)


class Seeker(OnABase):
    """Drives a base to the source of a signal. Make one by `from_config`; times are seconds on one clock."""

    def __init__(self, settings: MobileSettings) -> None:
        super().__init__(settings)
        self._threads = _thread_pools()
        self._estimate: Estimate | None = None

    @classmethod
    def load(cls, path: str | Path, **overrides: Any) -> Seeker:
        """Go on with a saved search, under its own parameters unless keywords override them.

        Odometry and the clock may start anywhere. It stays `stopped` until a map pose has come that fits the search.
        """
        saved = load_search(Path(path).expanduser(), overrides)
        seeker = cls(saved.settings)
        seeker._pipeline.resume(saved)
        return seeker

    def save(self, path: str | Path) -> None:
        """Write the search as it stands, for `load` and `sanes report`. The file is replaced whole or not at all."""
        save_search(self._pipeline.saved(), Path(path).expanduser())

    @property
    def delay(self) -> float | None:
        """The delay as the readings show it, the sensor's rise time included; None before the first fit."""
        return None if self._estimate is None else self._estimate.delay

    def observe_map(self, cells: ArrayLike, resolution: float, origin: ArrayLike) -> None:
        """Optional: rows of nav_msgs/OccupancyGrid values, metres a cell, and the x, y, yaw of the first cell's corner.

        It is used once there is a map pose. A malformed map, or one past the limits, raises InputError at once.
        """
        self._buffer.given_map = checked_map(cells, resolution, origin)

    def observe_field(self, t: float, value: float) -> None:
        """A reading that arrived at `t`, and was taken `delay` earlier."""
        self._buffer.observe_field(t, value)

    def observe_wind(self, t: float, x: float, y: float) -> None:
        """Optional, for gas: the air's velocity past the base at `t`, in the base's frame, in m/s.

        It points the way that the air goes. The robot's own motion is taken out here.
        """
        self._buffer.observe_wind(t, x, y)

    def share(self) -> bytes:
        """All that teammates need of this robot's search, for their `merge`. Send it about once a second."""
        return news_bytes(self._pipeline.news())

    def merge(self, message: bytes) -> None:
        """Take in what a teammate has shared. Both need poses in one map. A bad message is dropped with a warning."""
        try:
            self._buffer.observe_news(news_from(message))
        except InputError as error:
            logging.getLogger("sanes_ros").warning("warning: %s; it is dropped", error)

    def command(self, t: float) -> Command:
        """What the base should do from `t` on. Call it once every `control_period`."""
        if not math.isfinite(t):
            return Command(reason=f"the time given to command is {t}: check the clock")
        # The fit's matrices are small: threads only add long waits on a busy computer.
        with self._threads.limit(limits=1):
            self._estimate, command = self._pipeline.step(t)
        return command
