"""One thin rclpy node a file. Nothing outside this folder imports rclpy."""

from __future__ import annotations

import sys
from pathlib import Path
from types import TracebackType

from ..libraries import missing_library

_usual_hook = sys.excepthook


def _name_missing_library(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if advice := missing_library(error):
        print(f"{Path(sys.argv[0]).stem}: {advice}", file=sys.stderr)
    else:
        _usual_hook(kind, error, trace)


# A node that lacks a library dies while it is being imported, before any of its own code can catch that.
sys.excepthook = _name_missing_library
