"""Noticing that a node which remembers the search has been restarted."""

from __future__ import annotations

import random

import numpy as np

from ...core.model import Array

WITH_MEMORY = ("estimator", "qp_filter")
"""The stages whose process numbers each drive carries, in this order. The other two remember nothing."""
_THIS_PROCESS = random.SystemRandom().random()


def signed(instances: Array | None) -> Array:
    """`instances`, and a number that no other process has."""
    return np.append([] if instances is None else instances, _THIS_PROCESS)


class Restarts:
    def __init__(self) -> None:
        self._known: Array | None = None
        self.is_expected = False
        """Set it when a person starts the robot. It holds until the next drive, so while a stage is down."""

    def among(self, instances: Array | None) -> tuple[str, bool]:
        """The first stage that is not the one of the last drive, if any; and whether that was expected."""
        known, expected = self._known, self.is_expected
        self._known, self.is_expected = instances, False
        if known is None or instances is None:
            return "", expected
        return next(
            (name for name, old, new in zip(WITH_MEMORY, known, instances, strict=True) if old != new), ""
        ), expected
