"""`sanes check`: test a scenario against the paper's conditions."""

from __future__ import annotations

import dataclasses
import math
from argparse import Namespace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.paper.conditions import ErrorBounds, dither_conditions, theorem_bounds
from ..core.paper.settings import RATES, PaperSettings
from ..params.scenario import PaperScenario, load
from ..sim.maps import bowl_and_balls
from ..sim.mobile_run import safe_simulation
from ..sim.point import safe_start
from .options import assignments


def _error_bounds(arguments: Namespace) -> ErrorBounds | None:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(ErrorBounds)}
    if all(value is None for value in given.values()):
        return None
    for name, value in given.items():
        if value is None or not 0 <= value < math.inf or (name == "curvature" and not value):
            raise InputError(f"the theorem needs every bound: give --{name.replace('_', '-')} a number above 0")
    return ErrorBounds(**given)


def _suggestion(s: PaperSettings) -> str:
    """Frequencies that keep the conditions, and whatever must change to go with them."""
    if not s.demodulates:
        return f"valid frequencies: dither_frequencies={list(s.suggested_frequencies)}"
    left_open: dict[str, Any] = dict.fromkeys(RATES, "auto")
    chosen = dataclasses.replace(s, dither_frequencies=(), **left_open)
    changes = [f"{name}={getattr(chosen, name):g}" for name in RATES if getattr(chosen, name) != getattr(s, name)]
    together = f", with {' '.join(changes)}" * bool(changes)
    return f"valid frequencies: dither_frequencies={chosen.frequencies.tolist()}{together}"


def _print_theorem(scenario: PaperScenario, errors: ErrorBounds) -> None:
    s, bounds = scenario.controller, theorem_bounds(scenario.controller, errors)
    print("\nFrom your error bounds, the theorem")
    for name in ("cbf_error_margin", "clf_error_margin"):
        verdict = "enough" if getattr(s, name) >= bounds[name] else "less, so the theorem does not apply"
        print(f"  asks for {name} ≥ {bounds[name]:.4g}; the scenario has {getattr(s, name):g}: {verdict}")
    inside = (bowl_and_balls(scenario.sim, s)(np.array([s.start]))[:, 1:] >= bounds["robust_level"]).all()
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
    conditions = [*dither_conditions(s), safe_start(bowl_and_balls(scenario.sim, s), s)]
    for condition in conditions:
        print(f"{'ok  ' if condition.holds else 'FAIL'} {condition.name}: {condition.detail}")
    print(_suggestion(s))
    if errors is None:
        print(
            "For the theorem's margin, ultimate bound and robust safe set, give error bounds: see `sanes check --help`."
        )
    else:
        _print_theorem(scenario, errors)
    return int(not all(condition.holds for condition in conditions))
