"""What the type of a message on `field` says of its sensor."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.settings import MobileSettings

MEMBERS = {"GasSensor": "raw", "DoseRate": "rate", "Connection": "signal_level"}
"""Of olfaction_msgs, radiation_msgs and wireless_msgs: the member that holds the reading."""
_SIGNALS = {"GasSensor": "gas", "DoseRate": "radiation", "Connection": "radio"}
_OHMS = 5  # GasSensor.UNITS_OHM
_LONGEST_WINDOW = 300.0  # seconds


def type_name(message: Any) -> str:
    """Without its package. A bag's reader puts that into the name of the class."""
    return type(message).__name__.rpartition("__")[2]


def settled_by(message: Any, settings: MobileSettings) -> MobileSettings:
    """`settings`, with what they leave open taken from `message`. Light is not: many drivers borrow Illuminance."""
    kind, changes = type_name(message), dict[str, Any]()
    if settings.signal == "auto" and kind in _SIGNALS and not (settings.track and _SIGNALS[kind] == "gas"):
        changes["signal"] = _SIGNALS[kind]
    if kind == "GasSensor" and getattr(message, "raw_units", 0) == _OHMS and settings.seek != "minimum":
        changes["seek"] = "minimum"
    if (
        kind == "DoseRate"
        and not settings.field_window
        and 0 < getattr(message, "integration_time", 0) <= _LONGEST_WINDOW
    ):
        changes["field_window"] = float(message.integration_time)
    return replace(settings, **changes) if changes else settings
