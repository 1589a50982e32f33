"""A scenario: one parameter file, checked and typed."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..core.declare import Declaration, declarations, suggestion
from ..core.errors import InputError
from ..core.paper.settings import PaperSettings
from ..core.settings import MobileSettings
from ..ros.graph import GRAPHS
from .geojson import names_a_file, with_fence_read
from .point_settings import PointSettings
from .rcl_yaml import dump, read_blocks, values_for
from .ros_settings import PlantRosSettings, RosSettings
from .share import shipped_scenarios
from .sim_settings import SimSettings

NODE_NAMES = tuple(dict.fromkeys(name for nodes in GRAPHS.values() for name in nodes))
PLANT = Declaration("plant", "point", "the paper's point, or a mobile base", "", (0, 0), ("point", "mobile"), False)
_CHOSEN_TOGETHER = ("dither_frequencies", "high_pass", "low_pass", "hessian_filter", "gain")
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


@dataclass(frozen=True)
class PaperScenario:
    controller: PaperSettings
    sim: PointSettings
    ros: PlantRosSettings = PlantRosSettings()


@dataclass(frozen=True)
class MobileScenario:
    controller: MobileSettings
    sim: SimSettings
    ros: RosSettings


Scenario = PaperScenario | MobileScenario
_GROUPS: dict[str, list[tuple[str, type]]] = {
    "point": [("", PaperSettings), ("sim.", PointSettings), ("", PlantRosSettings)],
    "mobile": [("", MobileSettings), ("sim.", SimSettings), ("", RosSettings)],
}


def declared(plant: str) -> dict[str, Declaration]:
    """Every parameter of a plant, by name."""
    return {"plant": PLANT} | {d.name: d for prefix, group in _GROUPS[plant] for d in declarations(group, prefix)}


def from_values(given: Mapping[str, Any]) -> Scenario:
    """Check `given` and fill in the defaults. Without `plant`, the names decide which plant is meant."""
    values = with_fence_read({name.lower(): value for name, value in given.items() if not name.startswith(_ROS_OWN)})
    likeliest = max(_GROUPS, key=lambda plant: len(values.keys() & declared(plant).keys()))
    plant = PLANT.accept(values.get("plant", likeliest))
    known = declared(plant)
    for name in values:
        if name not in known:
            raise InputError(
                f"{name} is no parameter of a {plant} plant: {suggestion(name, known)}see docs/parameters.md"
            )
    accepted = {name: known[name].accept(value) for name, value in values.items()}
    groups = [
        group(**{d.name: accepted[prefix + d.name] for d in declarations(group) if prefix + d.name in accepted})
        for prefix, group in _GROUPS[plant]
    ]
    return PaperScenario(*groups) if plant == "point" else MobileScenario(*groups)


def to_values(scenario: Scenario) -> dict[str, Any]:
    """Every parameter's value, by its name in a file."""
    plant = "point" if isinstance(scenario, PaperScenario) else "mobile"
    values: dict[str, Any] = {"plant": plant}
    for (prefix, _), group in zip(_GROUPS[plant], vars(scenario).values(), strict=True):
        values |= {prefix + name: value for name, value in asdict(group).items()}
    return values


def with_changes(scenario: Any, changes: Mapping[str, Any]) -> Any:
    """A scenario of the same kind with some parameters changed, and checked."""
    return from_values({**to_values(scenario), **changes})


def load(source: str | Path, overrides: Mapping[str, Any] | None = None, namespace: str = "") -> Scenario:
    """The shipped scenario or file `source`, as nodes in `namespace` would read it, with `overrides` on top."""
    shipped = shipped_scenarios()
    path = shipped.get(str(source).lower(), Path(source).expanduser())
    if not path.is_file():
        raise InputError(
            f"{source} is neither a file nor a shipped scenario: "
            f"{suggestion(str(source), shipped)}give a file's path, or one of {', '.join(shipped)}"
        )
    blocks = read_blocks(path)
    prefix = f"/{namespace.strip('/')}".rstrip("/")
    values = values_for(blocks, (f"{prefix}/{name}" for name in NODE_NAMES))
    if values is None:
        raise InputError(
            f"{path}: no block is for our nodes in namespace {prefix or '/'} (it has: {', '.join(blocks) or 'none'}); "
            "put the parameters under `/**:` and `ros__parameters:`, or give the namespace"
        )
    values = {name.lower(): value for name, value in values.items()}
    for name in ("sim.map", "sim.survey", "sim.crowd", "sim.airflow", *["fence"] * names_a_file(values.get("fence"))):
        if isinstance(values.get(name), str) and values[name]:
            values[name] = str((path.parent / Path(values[name]).expanduser()).resolve())
    overrides = overrides or {}
    try:
        if "start" in overrides:
            known = declared("point")
            axes = len(known["start"].accept(overrides["start"]))
            # The file's frequencies, and the rates that go with them, are for its own dimension.
            if len(known["dither_frequencies"].accept(values.get("dither_frequencies", ()))) not in (0, axes):
                values = {name: value for name, value in values.items() if name not in _CHOSEN_TOGETHER}
        if overrides.get("estimator") == "least_squares" != values.get("estimator"):
            values.pop("dither_frequencies", None)  # a demodulator's are far too fast for it
        scenario = from_values({**values, **overrides})
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for warning in scenario.controller.warnings if isinstance(scenario, MobileScenario) else ():
        logging.getLogger("sanes_ros").warning("warning: %s: %s", source, warning)
    return scenario


def load_mobile(source: str | Path, overrides: Mapping[str, Any] | None = None, namespace: str = "") -> MobileScenario:
    """As `load`, where only a mobile base will do."""
    scenario = load(source, overrides, namespace)
    if not isinstance(scenario, MobileScenario):
        raise InputError(f"{source} is for the paper's point: use a profile with `plant: mobile`, such as turtlebot3")
    return scenario


def save(scenario: Scenario, path: Path) -> None:
    """Write every value, so that the file means the same when defaults change."""
    path.write_text(dump(to_values(scenario)), encoding="utf-8")
