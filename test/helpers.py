"""What several test files share."""

import importlib
import math
import os
import re
from pathlib import Path

import numpy as np
import pytest

from sanes_ros import Seeker
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile_run import run_mobile

ROOT = Path(__file__).parent.parent
ROOM = {"sim.world": "given", "sim.room": [0, 0, 8, 6], "sim.start": [1, 3, 0], "sim.source": [6, 3], "sources": 1}
"""Looking for a further source takes time, and has tests of its own."""
THOROUGH = bool(os.environ.get("SANES_THOROUGH"))
thorough = pytest.mark.skipif(not THOROUGH, reason="a further case of what is tested: scripts/test --thorough runs it")


def size(usual, full):
    """How many seeds or seconds: the `full` number under --thorough."""
    return full if THOROUGH else usual


def extra(*values):
    """A parametrised case that runs only under --thorough."""
    return pytest.param(*values, marks=thorough)


def require(module):
    """An optional package: skip without it, except in CI, which installs them all."""
    return importlib.import_module(module) if os.environ.get("CI") else pytest.importorskip(module)


def set_flags(values):
    return [word for name, value in values.items() for word in ("--set", f"{name}={value}")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def five_lines():
    """The Python of the researchers' page that follows its one line of installing."""
    code = blocks(ROOT / "docs" / "own-problem.md", "python")[0]
    assert len([line for line in code.splitlines() if line]) == 4
    return code


def drive(overrides=None, profile="turtlebot3", corrupt=None):
    """A simulated run; `corrupt(t, value)` changes each reading. Gives the summary and every command."""
    scenario, commands = load(profile, overrides or {}), []

    class Watched(Seeker):
        def observe_field(self, t, value):
            super().observe_field(t, corrupt(t, value) if corrupt else value)

        def command(self, t):
            commands.append(super().command(t))
            return commands[-1]

    return run_mobile(scenario, controller=Watched(scenario.controller)), commands


def tidy_scan(ranges):
    return 0.0, math.tau / len(ranges), ranges


def standing(scan=None, seconds=2.0, bot=None, start=0.0, **overrides):
    """The commands to a robot that is told it stands at the origin, with the same scan throughout."""
    bot = bot or Seeker.from_config("turtlebot3", **{"delay": 0.0} | overrides)
    commands = []
    for step in range(round(10 * seconds)):
        t = start + step / 10
        bot.observe_pose(t, 0.0, 0.0, 0.0)
        bot.observe_scan(t, *(scan or tidy_scan(np.full(360, np.inf))))
        bot.observe_field(t, 1.0)
        commands.append(bot.command(t))
    return commands


WIDTHS = {"laptop": 1280, "phone": 375}


def fits(page):
    """Whether a browser's page shows its pictures, and needs no scrolling sideways."""
    return page.evaluate(
        "document.documentElement.scrollWidth <= innerWidth && [...document.images].every(each => each.naturalWidth)"
    )
