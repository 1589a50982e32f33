"""The benchmark's suites. A cell is one condition, run in many seeded worlds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..params.scenario import MobileScenario, load_mobile
from ..sim.fields import FIELDS
from .controllers import ABLATIONS, RIVALS

DELAYS = (0.0, 2.0, 5.0, 10.0)


@dataclass(frozen=True)
class Cell:
    name: str
    fields: tuple[str, ...]
    """The worlds take these in turn."""
    delay: float | None = None
    """The true delay; None draws it from 0 to 5 s in each world."""
    delay_error: float = 0.0
    """The controller is told a delay this much too long or, in every other world, too short."""
    parameters: dict[str, Any] = field(default_factory=dict)

    def scenario(self, seed: int, overrides: dict[str, Any]) -> MobileScenario:
        kind = self.fields[seed % len(self.fields)]
        delay = float(np.random.default_rng([seed, 7]).uniform(0, 5)) if self.delay is None else self.delay
        told = delay + self.delay_error * (1 if seed % 2 or delay < self.delay_error else -1)
        values = {"sim.seed": seed, "sim.field": kind, "sim.delay": delay, "delay": told}
        return load_mobile("turtlebot3", values | {"transform": FIELDS[kind].transform} | self.parameters | overrides)


@dataclass(frozen=True)
class Suite:
    cells: list[Cell]
    worlds: int
    controllers: tuple[str, ...] = ("sanes",)


_LIGHT = ("light",)
SUITES = {
    "quick": Suite([Cell("light", _LIGHT, delay) for delay in (0.0, 5.0)], 6, ("sanes", "run_and_tumble")),
    "fields": Suite(
        [
            *(Cell(name, (name,)) for name in ("light", "radio", "gas")),
            Cell("other shapes", ("ridge", "lopsided")),
            Cell("light, one late distance", _LIGHT, parameters={"sim.ranging": "distance"}),
            Cell("light, delay wrong by 1 s", _LIGHT, delay_error=1.0),
            Cell("light, delay auto", _LIGHT, parameters={"delay": "auto"}),
        ],
        300,
    ),
    "rivals": Suite([Cell(f, (f,), delay) for f in ("light", "radio") for delay in DELAYS], 10, (*ABLATIONS, *RIVALS)),
    "stress": Suite(
        [
            *(Cell(f"light, {noise:.0%} noise", _LIGHT, parameters={"sim.noise": noise}) for noise in (0.2, 0.5)),
            Cell("radio, 8 dB", ("radio",), parameters={"sim.noise": 8.0}),
            Cell("light, 25 obstacles", _LIGHT, parameters={"sim.obstacles": 25}),
            Cell("turbulent plume", ("turbulent_gas",)),
            Cell("two lights", ("two_lights",)),
            Cell("light, 3 walkers", _LIGHT, parameters={"sim.walkers": 3}),
            Cell("no source", ("flat",)),
        ],
        10,
    ),
}
