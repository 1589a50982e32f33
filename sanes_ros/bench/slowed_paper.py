"""The paper's own law, slowed until a base can follow its dither."""

from __future__ import annotations

import numpy as np

from ..api.sanes import Sanes
from ..core.geometry import lengths
from ..core.model import Array
from ..core.paper.settings import PaperSettings
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning

_SAMPLE_PERIOD = 0.5  # seconds: one sample at each of the navigator's decisions
_SPEED_SHARE = 0.8  # of the top speed, so that the base can catch up after a turn
_NO_BARRIER = 1.0  # z, since the routes and the guard see to the obstacles
_LOST = 1.5  # metres from the law's input beyond which the robot has not followed it, and the law starts anew


class SlowedPaper(Rival):
    """The robot is routed after the demodulating law's input θ."""

    SEARCH = {
        "amplitude": (0.15, 0.8),
        "gain": (0.02, 2.0),
        "low_pass": (0.03, 0.6),
        "high_pass": (0.01, 0.3),
        "dither_share": (0.3, 0.8),
        "lag": (0.5, 3.0),
        "newton": [False, True],
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._law: Sanes | None = None
        self._target: Array = np.zeros(2)
        self._samples = 0

    def _start(self, position: Array) -> Sanes:
        tuning, speed = self.tuning, _SPEED_SHARE * self.settings.top_speed
        fastest = tuning["dither_share"] * speed / tuning["amplitude"]
        return Sanes(
            PaperSettings(
                start=tuple(position),
                seek="maximum",
                # The base trails its target, which adds to the delay.
                delay=_SAMPLE_PERIOD * round((self.told_delay + tuning["lag"]) / _SAMPLE_PERIOD),
                sample_period=_SAMPLE_PERIOD,
                control_period=2 * _SAMPLE_PERIOD,
                dither_amplitudes=(tuning["amplitude"],),
                dither_frequencies=(fastest, fastest / 1.4),
                rate_limit=(speed,),
                max_travel=1e9,  # it has no barrier to run into
                initial_hessian=0.3,
                hessian_floor=0.3,
                use_cbf=False,
                use_clf=False,
                use_newton=tuning["newton"],
                **{name: tuning[name] for name in ("gain", "low_pass", "high_pass")},
            )
        )

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        if self._law is None or lengths(self._target - estimate.position) > _LOST:
            self._law, self._samples = self._start(estimate.position), 0
        self._target = self._law.step(self._samples * _SAMPLE_PERIOD, self.trail.levels[-1], _NO_BARRIER)
        self._samples += 1
        return Aim(self.router.nearest_reachable(self._target), State.SEEKING)
