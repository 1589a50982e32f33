"""The controllers that the benchmark knows by name, and how it loads a user's own."""

from __future__ import annotations

import importlib
import json
import os
import runpy
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..api.seeker import Seeker
from ..core.declare import suggestion
from ..core.errors import InputError
from ..core.settings import MobileSettings
from ..sim.mobile import Controller

TUNING_FILE = Path(__file__).with_name("tuning.json")
ABLATIONS: dict[str, dict[str, Any]] = {
    "sanes": {},
    "no_predictor": {"use_predictor": False},
    "no_pairing": {"use_pairing": False},
    "no_cbf": {"use_cbf": False},
    "no_clf": {"use_clf": False},
    "no_newton": {"use_newton": False},
    "no_guard": {"use_guard": False},
}
ROUTES_ONLY = "routes_only"
"""Our search alone, in the quick stand-in for the simulator."""
RIVALS = {
    "cover": "cover:Cover",
    "bayes_opt": "bayes_opt:BayesOpt",
    "gradient_es": "gradient_es:GradientES",
    "gradient_es_cbf": "gradient_es_cbf:GradientESBehindCbf",
    "run_and_tumble": "run_and_tumble:RunAndTumble",
    "slowed_paper": "slowed_paper:SlowedPaper",
    "surge_cast": "surge_cast:SurgeCast",
}


@cache
def controller_class(name: str) -> Any:
    """The class of a shipped rival, of `FILE.py:Class`, or of `module:Class`."""
    place, _, class_name = (f"{__package__}.{RIVALS[name]}" if name in RIVALS else name).rpartition(":")
    if not place:
        known = [*ABLATIONS, *RIVALS, ROUTES_ONLY]
        raise InputError(f"no controller {name}: {suggestion(name, known)}use {', '.join(known)} or FILE.py:Class")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return (runpy.run_path(place) if place.endswith(".py") else vars(importlib.import_module(place)))[class_name]
    except (ImportError, OSError, KeyError, SyntaxError) as error:
        fix = "run: pip install '.[peers]'" if name in RIVALS else "check the file and the class"
        raise InputError(f"controller {name} cannot be loaded ({error!r}): {fix}") from None


def source_file(name: str) -> list[Path]:
    """The file of a user's own controller; none for a shipped one."""
    if name in (*ABLATIONS, *RIVALS, ROUTES_ONLY):
        return []
    controller_class(name)
    place = name.rpartition(":")[0]
    file = place if place.endswith(".py") else sys.modules[place].__file__
    return [Path(file)] if file else []


def tuning_for(name: str, settings: MobileSettings, in_a_building: bool) -> dict[str, Any]:
    """A rival's shipped tuning for that signal, in rooms unless it has one for buildings."""
    tunings = json.loads(TUNING_FILE.read_text())[name.removesuffix("_cbf")]
    signal = settings.signal if settings.signal != "auto" else "radio" if settings.transform == "none" else "light"
    wanted = [f"office, {signal}"] * in_a_building + [f"room, {signal}", *tunings]
    return next(tunings[case] for case in wanted if case in tunings)


def factory(name: str, in_a_building: bool = False) -> Callable[[MobileSettings], Controller]:
    """A function that makes the controller from the robot's settings."""
    if name in ABLATIONS:
        return lambda settings: Seeker(replace(settings, **ABLATIONS[name]))
    kind = controller_class(name)
    if name not in RIVALS:
        return kind
    return lambda settings: kind(settings, tuning_for(name, settings, in_a_building))
