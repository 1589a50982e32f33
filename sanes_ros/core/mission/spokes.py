"""The evidence round a peak, spoke by spoke: which ways are shown to lead down, and which still need a visit."""

from __future__ import annotations

import numpy as np

from ..belief.peak import passed_by
from ..geometry import distances, lengths
from ..model import Array, Mask
from ..navigation.router import ROUGHLY_STRAIGHT, Router
from ..values import Survey

_ENOUGH_VISITS = 1.5


def _innermost(mask: Mask) -> Mask:
    return mask & (np.cumsum(mask, axis=0) == 1)


class Spokes:
    """Masks are indexed by ring and spoke, as the survey's probes are. A drop of 1 proves that a spoke leads down."""

    def __init__(self, survey: Survey, unread: Array, router: Router) -> None:
        self._survey, self._router = survey, router
        self._drop, self._error = survey.drop, survey.drop_error
        self.radii = lengths(survey.probes - survey.centre)
        self._read = survey.visits > 0
        self._direct = router.in_sight(survey.probes, survey.centre)
        self._wall = _innermost(~self._direct)
        self._can_prove = np.arange(len(self.radii))[:, None] >= (2 if survey.wary else 0)
        self._lower, self._closed = self._closure()

        anticipated, rising, promising, coming = self._candidates(unread)
        self.detour: Array = np.full(self.radii.shape, np.inf)
        """Metres that reaching a probe costs beyond a straight line."""
        if (asked := rising | promising).any():
            self.detour[asked] = router.detour(survey.probes[asked])
        handy = self._handy()
        clearly_higher = self._drop < -np.maximum(1.5 * self._error, 0.5)
        self.rising = rising & (handy | (np.isfinite(self.detour) & clearly_higher))
        """Unread probes that seem stronger than the centre."""

        promising &= handy
        likely = promising & (self._drop + 0.3 * self._error >= 1)
        first = np.where(likely.any(axis=0), _innermost(likely), _innermost(promising))
        if not first.any() and not anticipated:
            # A broad peak is proved from far out, which leaves its top ill placed until the inner rings are read.
            first = self._direct & ~self._read & (self._drop < 2 * self._error + 0.1)
            first[2:] = False
            self.detour[first] = 0.0
        self.wanted = first & ~coming
        """On each open spoke, the probe most likely to close it."""
        self.awaited = anticipated or bool(first.any())
        """Readings that may settle a spoke are still on their way."""
        self.flat = not anticipated and bool((~self._closed & ~first.any(axis=0) & self._direct.all(axis=0)).any())
        """Some way is open, read to its end, and never falls."""

    @property
    def enclosed(self) -> bool:
        """With every spoke settled: whether the peak is here, and not behind an obstacle."""
        survey, router, drop, error = self._survey, self._router, self._drop, self._error
        if self._lower.mean() < 0.25 or (~self._direct[:2] & (drop[:2] < -np.maximum(error[:2], 0.5))).any():
            return False
        if router.map.clearance(survey.centre) >= router.least_clearance + 0.3 * self.radii[0, 0]:
            return True
        guide_in_sight = survey.guide is None or bool(router.in_sight(survey.guide, survey.centre))
        return guide_in_sight and not (~self._direct[0] & (drop[0] < error[0])).any()

    def _closure(self) -> tuple[Mask, Mask]:
        """By spoke: whether readings show it to be lower, and whether it needs no more of them."""
        drop, error = self._drop, self._error
        falls = (drop >= 1) & (drop >= 3 * error)
        lower = np.asarray((self._read & falls & self._can_prove).any(axis=0))
        if self._survey.wary:
            return lower, lower
        flanked = np.any([np.roll(self._read, step, axis=1) for step in range(-2, 3)], axis=(0, 1))
        lower |= (flanked & (drop >= 1 + 3 * error)).any(axis=0)
        # No reading can be had inside a wall; there, a field that already falls towards it must do.
        return lower, lower | (self._wall & falls).any(axis=0)

    def _candidates(self, unread: Array) -> tuple[bool, Mask, Mask, Mask]:
        """Whether the guide's plan rules; and the probes that seem higher, may close a spoke, and were just passed."""
        survey, drop, error, read = self._survey, self._drop, self._error, self._read
        free = self._router.is_free(survey.probes)
        planned = (survey.planned > 0) & free & self._direct
        only_centre_left = not survey.planned.any() and self._router.is_free(survey.centre)
        if survey.anticipated and (planned.sum() > 1 or only_centre_left):
            radius = self.radii[survey.planned.any(axis=1).argmax(), 0]
            coming = np.broadcast_to(passed_by(unread - survey.centre, radius), planned.shape)
            return True, np.zeros_like(planned), planned, coming | ((planned & ~coming).sum() <= 1)

        gaps = distances(survey.probes.reshape(-1, 2), unread).min(axis=1).reshape(drop.shape)
        coming = gaps < np.where(read, 0.3, 0.42) * self.radii
        rising = (drop < -np.maximum(0.5 * error, 0.2)) & ~read & ~coming & free & ~self._closed
        untried = free & self._can_prove & ~self._closed & (survey.visits < _ENOUGH_VISITS)
        promising = untried & (drop + error >= 1)
        promising[-1] |= untried[-1] & ~read[-1]
        return False, rising, promising, coming

    def _handy(self) -> Mask:
        """Probes worth the trip. One behind a wall is worth less of one where the field falls towards that wall."""
        survey, here, radii = self._survey, self._router.position, self.radii
        at_wall = self._wall | (np.roll(self._wall, -1, axis=0) & (radii < radii[-1]))
        falling = (at_wall & (self._drop > self._error)).any(axis=0)
        trip = self.detour + ROUGHLY_STRAIGHT * lengths(survey.probes - here) + lengths(here - survey.centre)
        return np.where(self._direct, np.isfinite(trip), trip < np.where(falling, 1.5, 5.5) + 2.8 * radii)
