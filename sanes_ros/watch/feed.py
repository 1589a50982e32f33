"""What the live page shows, and its one way to act."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.inspection import Inspection
from ..core.values import DRIVING
from ..params.scenario import load
from ..reports import inspection_file

_STATE_PATIENCE, _VIEW_PATIENCE = 3.0, 15.0  # seconds of silence after which each is stale


class Feed:
    """A subclass keeps its members up to date."""

    name = "robot"

    def __init__(self) -> None:
        self.state, self.reason = "not heard", ""
        self.inspection: Inspection | None = None
        self.settings: dict[str, Any] = {}
        self.heard_at = self.inspected_at = -math.inf
        """On the monotonic clock: of the state, and of the inspection."""
        self.has_ended = False
        """Nothing more will come, and that is no fault."""

    def refresh(self) -> None:
        """Called before its members are read."""

    def stop(self) -> bool:
        """Stop the robot. Gives whether it has confirmed that."""
        raise NotImplementedError

    def status(self) -> dict[str, Any]:
        self.refresh()
        silence, view_age, stale = time.monotonic() - self.heard_at, time.monotonic() - self.inspected_at, ""
        if self.heard_at == -math.inf:
            stale = "No data yet. If this lasts, check that the robot runs, and --namespace and ROS_DOMAIN_ID."
        elif silence > _STATE_PATIENCE and not self.has_ended:
            stale = f"Stale: nothing has come from the robot for {silence:.0f} s. It may still be moving."
        elif self.inspection is not None and view_age > _VIEW_PATIENCE and not self.has_ended:
            stale = f"Stale: the state is fresh, but the plans below are {view_age:.0f} s old."
        view = 0 if self.inspection is None else self.inspected_at
        return {
            "state": self.state,
            "reason": self.reason,
            "is_driving": self.state in DRIVING,
            "stale": stale,
            "view": view,
        }


class FolderFeed(Feed):
    """A simulation, by way of its run folder."""

    name = "simulation"

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._read, self._lock = folder, 0, threading.Lock()
        self.is_stopped = False

    def refresh(self) -> None:
        path = self._folder / inspection_file.FILE
        with self._lock, contextlib.suppress(FileNotFoundError, InputError):
            if (written := path.stat().st_mtime_ns) != self._read:
                self.settings = self.settings or asdict(load(self._folder / "parameters.yaml").controller)
                self.inspection, self._read = inspection_file.read_inspection(path), written
                self.state, self.reason = self.inspection.state, self.inspection.reason
                self.heard_at = self.inspected_at = time.monotonic()

    def stop(self) -> bool:
        self.is_stopped = True
        return True
