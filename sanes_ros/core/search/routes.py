"""What the search asks of the map."""

from __future__ import annotations

from typing import Protocol

from ..model import Array, Mask


class Routes(Protocol):
    """Travel costs from where the robot is, in the memory frame."""

    @property
    def position(self) -> Array: ...

    def approach(self, places: Array) -> tuple[Array, Array, Array]:
        """For each place: the nearest that the robot can come; the metres to drive; and, if unseen, the detour."""

    def nearest_reachable(self, place: Array) -> Array:
        """Where to stand for one place, weighing the way against how near it comes."""

    @property
    def is_slowed(self) -> bool:
        """Whether a hazard keeps the robot from its usual speed here."""

    def is_forbidden(self, place: Array) -> bool:
        """Whether it lies in a hazard's zone."""

    def clearance(self, places: Array) -> Array:
        """Metres from each place to the nearest obstacle."""

    def is_easy(self, places: Array) -> Mask:
        """Whether the robot can pass each place without creeping."""
