"""A craft with no range sensor, under an autopilot."""

import math
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, require

from sanes_ros import SafetyFilter

FENCE = {"fence": [-20, -20, 20, 20]}


def flown(scan_until=0.0, **overrides):
    bot, x = SafetyFilter.from_config("multirotor", **overrides), 0.0
    for step in range(150):
        bot.observe_pose(t := step / 10, x, 0, 0)
        if t < scan_until:
            bot.observe_scan(t, 0.0, math.tau / 360, np.full(360, np.inf))
        command = bot.filter(t, 3.0, 0)
        x += command.linear / 10
    return x, command


def test_told_so_it_flies_up_to_its_fence():
    x, command = flown(**FENCE, fence_is_clear=True)
    assert 18.5 < x < 20 - 0.3 - 0.5 and "fence" in command.reason


@pytest.mark.parametrize(("told", "named"), [(FENCE, "scan"), ({"fence_is_clear": True}, "no fence")])
def test_it_needs_both_the_fence_and_the_word(told, named):
    x, command = flown(**told)
    assert x == 0 and command.state == "stopped" and named in command.reason


def test_a_range_sensor_that_dies_stops_it_all_the_same():
    assert "scan has gone silent" in flown(2.0, **FENCE, fence_is_clear=True)[1].reason


@pytest.mark.long
def test_rotorpys_quadrotor_finds_a_beacon():
    require("rotorpy")
    output = subprocess.check_output([sys.executable, ROOT / "examples" / "rotorpy_site.py", "1", "0", "40"], text=True)
    assert "1 of 1 found the beacon; 0 left the fence" in output
