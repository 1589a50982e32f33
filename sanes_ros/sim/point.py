"""The paper's plant: static maps, read late and with noise."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..core.errors import InputError
from ..core.history import History
from ..core.model import Array
from ..core.paper.conditions import Condition, require_workable
from ..core.paper.settings import PaperSettings
from ..core.values import Inputs, Readings
from ..params.scenario import PaperScenario
from .maps import Maps, derivatives

FINE_STEP = 0.01
"""Of the differences that stand for true derivatives, in `dither_amplitudes`."""


def safe_start(maps: Maps, s: PaperSettings) -> Condition:
    """The dither swings round the start before any reading has come, so its whole box must be safe."""
    box = s.start + s.amplitudes * np.array(list(itertools.product((-1, 0, 1), repeat=s.dimension)))
    least = float(maps(box)[:, 1:].min(initial=math.inf))
    detail = f"h is at least {least:.3g} under the dither" if least != math.inf else "there is no barrier"
    return Condition("safe start", least > 0, detail, "" if least > 0 else "move start, or lower dither_amplitudes")


def require_inside(maps: Maps, start: tuple[float, ...]) -> None:
    objective, *barriers = maps(np.array([start]))[0]
    if not math.isfinite(objective):
        raise InputError(f"the objective is {objective} at start {list(start)}: start where it is a finite number")
    for number, value in enumerate(barriers, 1):
        if not 0 < value < math.inf:
            raise InputError(
                f"start {list(start)} lies in the obstacle: barrier {number} is {value:g}; start where it is above 0"
            )


class PointPlant:
    """The synthetic sensor. Making one refuses a scenario that cannot work."""

    def __init__(self, maps: Maps, scenario: PaperScenario) -> None:
        self._maps, self._sim, self._controller = maps, scenario.sim, scenario.controller
        s, sim = scenario.controller, scenario.sim
        require_workable(s)
        require_inside(maps, s.start)
        if not (start := safe_start(maps, s)).holds:
            raise InputError(f"the dither would pass a barrier at the start ({start.detail}): {start.fix}")
        if s.delay + sim.delay_error < 0:
            raise InputError(f"sim.delay_error {sim.delay_error:g} makes the true delay negative: raise it or delay")
        self._delay = max(s.delay + sim.delay_error, s.sample_period)
        self._line: History | None = None
        self._random = np.random.default_rng(sim.seed)

    def apply(self, inputs: Inputs) -> tuple[Array, Readings]:
        """The maps at a block of inputs; and what arrives meanwhile, which is of `delay` earlier, or NaN at first."""
        s, count = self._controller, len(inputs.times)
        if s.estimator == "exact":
            truth, gradients, hessians = derivatives(self._maps, inputs.theta, FINE_STEP * max(s.dither_amplitudes))
            sent = np.concatenate((truth[..., None], gradients, hessians.reshape(*truth.shape, -1)), axis=2)
        else:
            sent = truth = self._maps(inputs.theta)
        if self._line is None:
            self._line = History(sent[0].size, math.ceil(self._delay / s.sample_period) + 2 * s.block_size)
        self._line.extend(inputs.times, sent.reshape(count, -1))
        taken_at = inputs.times - self._delay
        arrived = self._line.at(taken_at).reshape(sent.shape)
        arrived[taken_at < -s.sample_period / 2] = np.nan
        values = arrived[..., 0] if s.estimator == "exact" else arrived
        for column in range(values.shape[1]):
            if noise := self._sim.barrier_noise if column else self._sim.noise:
                values[:, column] += self._random.normal(0, noise, count)
        return truth, Readings(inputs.time, inputs.times, arrived[:, 0], arrived[:, 1:])
