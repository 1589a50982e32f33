"""`sanes check`: test a scenario against the paper's conditions."""

from __future__ import annotations

import dataclasses
import math
from argparse import Namespace

import numpy as np

from ..core.errors import InputError
from ..core.paper.conditions import Condition, ErrorBounds, dither_conditions, theorem_bounds
from ..params.scenario import PaperScenario, load
from ..sim.mobile_run import safe_simulation
from ..sim.point import PointWorld
from .options import assignments


def _error_bounds(arguments: Namespace) -> ErrorBounds | None:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(ErrorBounds)}
    if all(value is None for value in given.values()):
        return None
    for name, value in given.items():
        if value is None or not 0 <= value < math.inf or (name == "curvature" and not value):
            raise InputError(f"the theorem needs every bound: give --{name.replace('_', '-')} a number above 0")
    return ErrorBounds(**given)


def _safe_start(scenario: PaperScenario) -> Condition:
    """The dither swings round the start before any reading has come, so its whole box must be safe."""
    s, sim = scenario.controller, scenario.sim
    world, start = PointWorld(sim, s), np.array(s.start)
    least = float(world.barrier(np.clip(sim.obstacle_centre, start - s.amplitudes, start + s.amplitudes)))
    return Condition("safe start", least > 0 or not sim.obstacle_radius, f"h is at least {least:.3g} under the dither")


def _print_theorem(scenario: PaperScenario, errors: ErrorBounds) -> None:
    s, bounds = scenario.controller, theorem_bounds(scenario.controller, errors)
    print("\nFrom your error bounds, the theorem")
    for name in ("cbf_error_margin", "clf_error_margin"):
        verdict = "enough" if getattr(s, name) >= bounds[name] else "less, so the theorem does not apply"
        print(f"  asks for {name} ≥ {bounds[name]:.4g}; the scenario has {getattr(s, name):g}: {verdict}")
    inside = PointWorld(scenario.sim, s).barrier(np.array(s.start)) >= bounds["robust_level"]
    print(f"  gives the ultimate bound ‖θ − θ*‖ ≤ {bounds['ultimate_bound']:.4g}")
    print(
        f"  gives the robust safe set h ≥ {bounds['robust_level']:.4g}; the start is {'in' if inside else 'NOT in'} it"
    )


def main(arguments: Namespace) -> int:
    scenario = load(arguments.scenario, assignments(arguments.set), arguments.namespace)
    errors = _error_bounds(arguments)
    if not isinstance(scenario, PaperScenario):
        safe_simulation(scenario)
        print("ok: the parameters are valid. For the rest of a robot's set-up, use `sanes doctor`.")
        return 0
    s = scenario.controller
    conditions = [*dither_conditions(s), _safe_start(scenario)]
    for condition in conditions:
        print(f"{'ok  ' if condition.holds else 'FAIL'} {condition.name}: {condition.detail}")
    print(f"valid frequencies: dither_frequencies={list(s.suggested_frequencies)}")
    if errors is None:
        print(
            "For the theorem's margin, ultimate bound and robust safe set, give error bounds: see `sanes check --help`."
        )
    else:
        _print_theorem(scenario, errors)
    return int(not all(condition.holds for condition in conditions))
