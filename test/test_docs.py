"""Every example in the docs runs. `console` blocks need ROS 2 or an install, so only their launch lines are checked."""

import json
import re
import shlex
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from helpers import ROOT, blocks, five_lines, require, size

from sanes_ros.core.search import models
from sanes_ros.params.scenario import load
from sanes_ros.ros.launch_plan import ARGUMENTS
from sanes_ros.sim.grid_map import load_map

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@having("python")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        if code == five_lines():
            code += 'import os; assert run.outcome == "converged" and os.path.getsize("figure.pdf") > 10_000'
        assert "assert " in code
        shipped = list(models.MODELS)
        with patch.dict(models.SIGNALS):
            try:
                exec(code, {})
            finally:
                models.MODELS[:] = shipped  # an example adds one


@having("sh")
@pytest.mark.long
def test_shell_examples(page, sanes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "scripts/python":
            assert (ROOT / arguments[0]).is_file()  # each of these has a test of its own
        elif program != "scripts/test":
            assert program in ("sanes", "scripts/sanes")
            if "doctor" in arguments:
                require("rclpy")
            shorter = {"bench": ["--worlds", 1, "--jobs", 1, "--set", "sim.duration=5"], "doctor": ["--seconds", 0.5]}
            shorter["run"] = ["--set", f"sim.duration={size(40 if '--bag' in arguments else 4, 600)}"]
            if {"rivals", "headline"} & set(arguments):
                require("cbfpy")
            code, text = sanes(*arguments, *shorter.get(arguments[0], []))
            assert code == ("doctor" in arguments), f"{line}\n{text}"  # there is no robot for the doctor to hear


@having("yaml")
def test_parameter_examples(page, tmp_path):
    for text in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(text)
        assert load(tmp_path / "example.yaml") != load("turtlebot3")


def test_launch_lines_use_real_arguments():
    lines = re.findall(r"ros2 launch sanes_ros (\w+)\.launch\.py(.*)", "".join(page.read_text() for page in PAGES))
    assert len(lines) > 5
    for name, rest in lines:
        assert set(re.findall(r"(\w+):=", rest)) <= set(ARGUMENTS[name.replace("obstacle", "point")])


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
            path = page.parent / (target or page.name)
            assert path.exists(), f"{page.name}: {target}"
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], page.name


def test_the_parameter_table_is_current():
    table = subprocess.check_output([sys.executable, ROOT / "scripts" / "parameter_table.py"], text=True)
    assert table == (ROOT / "docs" / "parameters.md").read_text()


def test_the_turtlebot3_recipe_names_its_model_and_a_source_that_is_free_in_both_frames(data):
    (recipe,) = [block for block in blocks(ROOT / "docs" / "gazebo.md", "console") if "turtlebot3_gazebo" in block]
    source = np.array(json.loads(re.search(r"sim.source:=(\S+)", recipe)[1]))
    gaps = load_map(data / "maps" / "turtlebot3_world" / "map.yaml").distance(source + [[0, 0], [-2.0, -0.5]])
    assert recipe.startswith("export TURTLEBOT3_MODEL=burger") and gaps.min() > 0.39
