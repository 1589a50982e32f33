"""Under a Python that has only what rosdep gives, and after scripts/install."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import ROOT, require, size

from sanes_ros.libraries import PIP_ONLY
from sanes_ros.ros.graph import GRAPHS
from sanes_ros.ros.launch_plan import ARGUMENTS, plan

PLAN_ALL = """
import pathlib, sys
from sanes_ros.ros.launch_plan import ARGUMENTS, plan
for kind, arguments in ARGUMENTS.items():
    given = {name: default for name, (default, _) in arguments.items()} | {"record": "true"}
    print(kind, len(plan(kind, given, pathlib.Path()).nodes))
"""


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """Runs a command where `python3` sees all that ours does, but for the pip-only libraries and this package."""
    folder = tmp_path_factory.mktemp("stock")
    venv.create(folder, symlinks=True)
    site = Path(
        sysconfig.get_path("purelib", "venv" if sys.version_info >= (3, 11) else "posix_prefix", {"base": folder})
    )
    paths = [path for path in map(Path, sys.path) if path.name.endswith("-packages") and path.is_dir()]
    for entry in (entry for path in paths for entry in path.iterdir()):
        hidden = entry.name.lower().startswith((*PIP_ONLY, "sanes_ros", "__editable__")) or entry.suffix == ".pth"
        if not hidden and not (site / entry.name).exists():
            (site / entry.name).symlink_to(entry)
    environment = os.environ | {"PATH": f"{folder}/bin:/usr/bin:/bin", "PYTHONPATH": ""}

    def run(*command, cwd, **variables):
        return subprocess.run(command, cwd=cwd, env=environment | variables, capture_output=True, text=True)

    for name in PIP_ONLY:
        assert "ModuleNotFoundError" in run("python3", "-c", f"import {name}", cwd=folder).stderr
    return run


def test_every_launch_plan_loads_without_the_pip_only_libraries(stock, tmp_path):
    done = stock("python3", "-c", PLAN_ALL, cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert " ".join(done.stdout.split()) == "point 5 plant 4 mobile 7 team 19 robot 6 safety_filter 1 gazebo 8", (
        done.stderr
    )


@pytest.mark.parametrize("node", sorted({*GRAPHS["mobile"], *GRAPHS["point"]}))
@pytest.mark.long
def test_a_node_names_the_library_that_it_lacks_and_the_command(stock, tmp_path, node):
    require("rclpy")
    done = stock("python3", "-m", f"sanes_ros.nodes.{node}", cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert done.returncode and "scripts/install" in done.stderr and "Traceback" not in done.stderr
    assert any(f"lacks the library {name}" in done.stderr for name in PIP_ONLY)


@pytest.mark.parametrize("words", [["-m", "sanes_ros", "run", "obstacle"], ["-c", "from sanes_ros import Seeker"]])
def test_so_do_the_command_and_an_import(stock, tmp_path, words):
    done = stock("python3", *words, cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert done.returncode and "lacks the library" in done.stderr and "scripts/install" in done.stderr


@pytest.mark.long
def test_one_command_installs_and_a_later_colcon_build_keeps_it_working(stock, tmp_path):
    require("rclpy")
    ignored = shutil.ignore_patterns(".*", "runs", "build", "*.egg-info")
    clone = shutil.copytree(ROOT, tmp_path / "my ws" / "src" / "sanes_ros", ignore=ignored)
    # As a sourced ROS 2 has them, so that CMake finds the generators.
    prefixes = dict.fromkeys(
        ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), os.environ.get("AMENT_PREFIX_PATH", sys.prefix)
    )
    done = stock("scripts/install", cwd=clone, **prefixes)
    assert list((clone.parents[1] / "install" / "sanes_ros_interfaces").rglob("_seek_source.py")), done.stderr
    assert done.returncode == 0 and "osqp==" in done.stdout and "numpy" not in done.stdout, done.stdout + done.stderr
    use = "source install/setup.bash && sanes run turtlebot3 --ros --bag --set sim.duration=5 --out o && sanes replay o"
    for command in (*size((), (use,)), f"python3 -m colcon build && {use}"):
        done = stock("bash", "-c", command, cwd=clone.parents[1])
        assert done.returncode == 0 and "commands differ" in done.stdout, done.stdout + done.stderr


def test_outside_a_workspace_it_says_so(stock, tmp_path):
    script = shutil.copytree(ROOT / "scripts", tmp_path / "clone" / "scripts") / "install"
    done = stock(script, cwd=tmp_path)
    assert done.returncode and "--workspace" in done.stderr


def test_rosdep_gives_all_that_the_launch_files_and_the_docs_run(tmp_path):
    needed = {"python3-venv", "rosbag2_storage_mcap", "ros_gz_sim"}
    text = "".join(page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    needed |= {f"ros2{line.split()[1]}" for line in text.splitlines() if line.startswith("ros2 ")}
    for kind, arguments in ARGUMENTS.items():
        given = {name: default for name, (default, _) in arguments.items()}
        steps = plan(kind, given | {"record": "true", "rviz": "true", "out": str(tmp_path)}, tmp_path)
        needed |= {node.package for node in steps.nodes} - {"sanes_ros"}
        needed |= {f"ros2{command[1]}" for command, _ in steps.commands if command[0] == "ros2"}
    assert {"ros2bag", "ros2launch", "rviz2", "ros_gz_bridge"} < needed
    assert needed <= {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
