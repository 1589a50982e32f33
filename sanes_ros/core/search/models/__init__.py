"""One small class for each kind of signal."""

from __future__ import annotations

from ...inputs.units import Unit
from . import peak, plume, radiant
from .model import MODELS, SIGNALS, LogNormal, Misfit, Sightlines, SignalModel, vagueness

__all__ = [
    "MODELS",
    "SIGNALS",
    "vagueness",
    "LogNormal",
    "Misfit",
    "Sightlines",
    "SignalModel",
    "models_for",
    "peak",
    "plume",
    "radiant",
]


def models_for(signal: str, unit: Unit) -> list[type[SignalModel]]:
    """Those that the parameter `signal` names or, for `auto`, those that give readings of this unit."""
    return [model for model in MODELS if (unit in model.units if signal == "auto" else model.signal == signal)]
