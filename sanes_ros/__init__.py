"""Safe Newton-based extremum seeking with delayed measurements. The names here are the whole public interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .libraries import missing_library

if TYPE_CHECKING:
    from .api.safety_filter import SafetyFilter
    from .api.sanes import Sanes
    from .api.seeker import Seeker
    from .api.simulate import simulate, sweep
    from .core.values import Command, Source, State
    from .sim.own_run import Run

__all__ = ["Command", "InputError", "Run", "SafetyFilter", "Sanes", "Seeker", "Source", "State", "simulate", "sweep"]
__version__ = "0.1.0"

# Imported on first use, so that a launch file loads under a Python that has none of the pip-only libraries.
_MODULES = {
    "Command": ".core.values",
    "Source": ".core.values",
    "State": ".core.values",
    "Sanes": ".api.sanes",
    "Seeker": ".api.seeker",
    "SafetyFilter": ".api.safety_filter",
    "Run": ".sim.own_run",
    "simulate": ".api.simulate",
    "sweep": ".api.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
    except ImportError as error:
        raise type(error)(missing_library(error) or error.msg, name=error.name) from error


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
