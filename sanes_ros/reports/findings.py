"""What the doctor hears, and what it concludes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Heard:
    """One topic, as the doctor met it."""

    topic: str
    published_types: list[str] = field(default_factory=list)
    subscribed_types: list[str] = field(default_factory=list)
    reliability: str = ""
    wants_latched: bool = False
    trouble: str = ""
    messages: list[tuple[float, Any]] = field(default_factory=list)
    """Arrival time and message."""


@dataclass(frozen=True)
class Finding:
    level: str
    """ok, note, warn or FAIL."""
    topic: str
    text: str
    parameters: dict[str, Any] = field(default_factory=dict)
    """What it would put in a starting parameter file."""
    comments: dict[str, str] = field(default_factory=dict)
    """And what it would write beside a parameter there."""
