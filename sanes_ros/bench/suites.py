"""The benchmark's suites. A cell is one condition, run in many seeded worlds."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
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
    """They may name another `profile` than turtlebot3."""

    def scenario(self, seed: int, overrides: dict[str, Any]) -> MobileScenario:
        kind = self.fields[seed % len(self.fields)]
        delay = float(np.random.default_rng([seed, 7]).uniform(0, 5)) if self.delay is None else self.delay
        told = delay + self.delay_error * (1 if seed % 2 or delay < self.delay_error else -1)
        values: dict[str, Any] = {"sim.seed": seed, "sim.field": kind, "sim.delay": delay, "delay": told}
        values |= {"transform": FIELDS[kind].transform} | self.parameters | overrides
        return load_mobile(str(values.pop("profile", "turtlebot3")), values)


@dataclass(frozen=True)
class Suite:
    cells: list[Cell]
    worlds: int
    controllers: tuple[str, ...] = ("sanes",)

    def controllers_in(self, cell: Cell) -> list[str]:
        """Surge-cast needs an anemometer."""
        return [name for name in self.controllers if name != "surge_cast" or cell.parameters.get("sim.wind")]


_LIGHT = ("light",)
_SIGNALS = {"lamp": "light", "wifi": "radio", "geiger": "radiation"}
_OFFICE = {"sim.world": "office", "sim.map_pose": True, "sim.duration": 1500.0}
_SLOW = {"signal": "light", "sim.field_rate": 0.2, "sim.tolerance": 0.5}
_GAS, _GAS_ALONE = {"signal": "gas", "sim.wind": True}, {"signal": "gas", "sim.tolerance": 1.0}


def _with_and_without_wind(name: str, kind: str) -> list[Cell]:
    return [
        Cell(f"{name}, with wind", (kind,), parameters=_GAS),
        Cell(f"{name}, no wind", (kind,), parameters=_GAS_ALONE),
    ]


_ROOMS = [Cell(name, (name,), parameters={"signal": signal}) for name, signal in _SIGNALS.items()]
_OFFICES = [
    Cell(name, (name,), parameters=_OFFICE | {"signal": signal, "sim.tolerance": 1.0 * (name == "wifi")})
    for name, signal in _SIGNALS.items()
]
_HEADLINE = [
    replace(cell, name=f"{place}, {cell.name}", delay=5.0)
    for place, cells in (("room", [*_ROOMS, Cell("plume", ("plume",), parameters=_GAS)]), ("office", _OFFICES))
    for cell in cells
]

UNTOLD = {"profile": "turtlebot3_burger", "delay": "auto", "transform": "auto"}
"""A real robot's profile as it is shipped."""


def _untold(name: str, kind: str, tolerance: float, more: dict[str, Any] | None = None) -> Cell:
    return Cell(name, (kind,), parameters=UNTOLD | {"sim.tolerance": tolerance} | (more or {}))


_UNTOLD_ROOMS = [
    _untold("lamp", "lamp", 0.5),
    _untold("transmitter", "transmitter", 1.0),
    _untold("geiger", "geiger", 0.5),
    _untold("plume, with wind", "plume", 0.75, {"sim.wind": True}),
    _untold("plume, no wind", "plume", 1.0),
    _untold("two lamps", "lamp", 0.5, {"sim.others": [1 / 3]}),
]
_UNTOLD_OFFICES = [
    _untold("office, ceiling", "transmitter", 2.0, _OFFICE | {"sim.placement": "ceiling"}),
    _untold("office, wall", "transmitter", 1.0, _OFFICE | {"sim.placement": "wall"}),
    _untold("office, transmitter", "transmitter", 1.0, _OFFICE),
    _untold("office, lamp", "lamp", 0.5, _OFFICE),
    _untold("office, cabinet", "geiger", 0.5, _OFFICE | {"sim.placement": "cabinet"}),
]
_TO_THE_END = {"sim.duration": 900.0}
_NO_SOURCE = [
    *(_untold(kind.replace("_", " "), kind, 1.0, _TO_THE_END) for kind in ("daylight", "room_light", "background")),
    _untold("warming up", "flat", 1.0, _TO_THE_END | {"sim.warm_up": 0.55, "sim.noise": 0.01}),
]

SUITES = {
    "untold": Suite(_UNTOLD_ROOMS, 50),
    "untold_offices": Suite(_UNTOLD_OFFICES, 20),
    "no_source": Suite(_NO_SOURCE, 20),
    "headline": Suite(_HEADLINE, 20, ("sanes", *(name for name in RIVALS if name != "gradient_es_cbf"))),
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
    "rooms": Suite([*_ROOMS, Cell("lamp, every 5 s", ("lamp",), parameters=_SLOW)], 100),
    "offices": Suite(_OFFICES, 40),
    "misled": Suite(
        [
            *(Cell(f"no source, as {s}", ("flat",), parameters={"signal": s}) for s in _SIGNALS.values()),
            *(
                Cell(f"{name}, as {signal}", (name,), parameters={"signal": signal})
                for name, signal in (("lamp", "radio"), ("lamp", "radiation"), ("geiger", "light"), ("gas", "light"))
            ),
        ],
        10,
    ),
    "rivals": Suite([Cell(f, (f,), delay) for f in ("light", "radio") for delay in DELAYS], 10, (*ABLATIONS, *RIVALS)),
    "plumes": Suite(_with_and_without_wind("turbulent", "plume"), 100),
    "steady": Suite(_with_and_without_wind("steady", "gas"), 30),
    "surge": Suite(_with_and_without_wind("turbulent", "plume")[:1], 100, ("sanes", "surge_cast")),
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
