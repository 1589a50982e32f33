"""Every reading of a run, with the track along which it was taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..geometry import mounted_at, moved_rows
from ..history import History
from ..inputs.conditioning import Blocks
from ..inputs.gas_trace import GasTrace, gas_trace
from ..inputs.news import Teammate
from ..inputs.samples import DELAY_SCORES, MOST_SAMPLES, Samples, Stretches
from ..inputs.wind import recent_wind, wind_rows
from ..model import Array
from ..settings import MobileSettings

_TOLD_DELAY_ERROR = 0.5  # seconds
_SELDOM_S = 1.5  # between readings, past which a place that was driven by does not count as read
_PATH_STEP_S = 0.5
_RINGS_A_RADIUS = 15  # on a site, samples are no finer than for a ring of this share of the region
_MORE_FOR_GAS = 1.5  # times as many samples, since its likelihood is cheaper


def delay_prior(s: MobileSettings, as_gas: bool) -> Array:
    """Seconds, for each of `DELAY_SCORES`. Untold, a short delay is likelier than a long one.

    A first-order rise displaces readings as a delay of its time constant would. That of a gas sensor is undone instead.
    """
    if isinstance(s.delay, str):
        delays = s.max_delay * ndtr(DELAY_SCORES) ** 2
    else:
        delays = np.maximum(s.delay + _TOLD_DELAY_ERROR * DELAY_SCORES, 0)
    return (delays + (0.0 if as_gas else s.rise_time)) if s.use_pairing else np.zeros_like(delays)


@dataclass(frozen=True)
class ReadingLog:
    """Places are in the memory frame, which is the map's once there is a map pose."""

    blocks: Blocks
    track: History
    """The base's x, y, unwrapped yaw and metres driven."""
    wind: History
    """The air's velocity over the ground."""
    settings: MobileSettings
    drift: float = 0.0
    """Metres by which old places may have moved, for each metre driven since."""
    site: float = 1.0
    """How many times as large as a building the place is."""
    mates: Sequence[Teammate] = ()

    @property
    def kind(self) -> str:
        return self.blocks.scale.unit.name

    @cached_property
    def borrowed(self) -> list[Array]:
        """Each teammate's `Samples.rows`, placed in our frame. A source that moves is sought by each robot alone."""
        alike = [m for m in self.mates if m.news.kind == self.kind and len(m.news.samples) and not self.settings.track]
        return [np.column_stack((m.news.samples[:, 0], moved_rows(m.news.samples[:, 1:], m.frame))) for m in alike]

    @property
    def scale(self) -> float:
        return self.settings.length_scale(self.site)

    @property
    def ring(self) -> float:
        """The least on which the robot reads round a source, in metres."""
        return self.settings.ring(self.site)

    def places(self, times: Array) -> Array:
        """Where the sensor was."""
        return mounted_at(self.track.at(times), self.settings.field_mount)

    def winds(self) -> Array:
        """As `wind_rows`."""
        return wind_rows(
            self.wind.times, mounted_at(self.track.at(self.wind.times), self.settings.wind_mount[:2]), self.wind.rows
        )

    @property
    def path_step(self) -> float:
        """Seconds between two places of the `path`."""
        period = float(np.median(np.diff(self.blocks.times)))
        return _PATH_STEP_S if period < _SELDOM_S else period

    def path(self, delay: float, now: float) -> tuple[Array, Array]:
        """The places that were read; and those together with the ones whose readings are on their way."""
        times, period = self.blocks.times - delay, self.path_step
        if period < _SELDOM_S:
            times = np.arange(times[0], times[-1] + period, period)
        passed = self.places(np.append(times, np.arange(times[-1] + period, now + 1e-6, period)))
        return passed[: len(times)], passed

    def samples(self, delay: float, delays: Array, foci: Array, as_gas: bool, radius: float = 0.0) -> Samples:
        """The readings pooled, most finely near `foci`. `delay` is the likeliest of the prior's `delays`.

        On a site they are all coarse while the source's region has a wide `radius`.
        """
        poses = self.track.at(self.blocks.times - delay)
        most = round(MOST_SAMPLES * (_MORE_FOR_GAS if as_gas else 1))
        widest = self.settings.ring(self.site**2)
        rings = float(np.clip(radius / _RINGS_A_RADIUS, self.ring, widest)), widest
        stretches = Stretches(self.blocks, mounted_at(poses, self.settings.field_mount), poses[:, 3], foci, rings, most)
        times, levels, variances, jumps = stretches.readings()
        tracks = self.places((times - delays[:, None]).ravel()).T.reshape(2, len(delays), -1).astype(np.float32)
        samples = Samples(
            times, self.places(times - delay), levels, variances, jumps, stretches.seconds, delays, tracks
        )
        if not as_gas:
            return samples
        by_block = gas_trace(self.blocks, self.settings)
        trace = GasTrace(stretches.mean(by_block.gas), stretches.mean(by_block.floor))
        winds = recent_wind(self.wind, times - delay).astype(np.float32) if len(self.wind) else None
        return replace(samples, trace=trace, winds=winds)
