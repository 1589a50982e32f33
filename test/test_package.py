"""The import rules, and the package as it is installed."""

import ast
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from helpers import ROOT, five_lines, require

import sanes_ros
from sanes_ros.ros.graph import GRAPHS


def imports(folder):
    """(file, module) for every import under the package's `folder`."""
    for path in (ROOT / "sanes_ros" / folder).rglob("*.py"):
        package = ".".join(path.relative_to(ROOT).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path, resolve_name("." * node.level + (node.module or ""), package)


def test_the_core_imports_only_itself_and_its_mathematics():
    allowed = {*sys.stdlib_module_names, "numpy", "scipy", "osqp", "pyproj"}
    found = {name for _, name in imports("core") if name.split(".")[0] not in allowed}
    assert found and all(name.startswith("sanes_ros.core") for name in found)


def test_each_folder_of_the_core_imports_only_those_before_it():
    layers = ["paper", "inputs", "world", "air", "search", "motion", "safety"]
    found = {
        (layer, name.split(".")[2])
        for layer in layers
        for _, name in imports(f"core/{layer}")
        if name.startswith("sanes_ros.core.") and name.split(".")[2] in layers
    }
    assert ("safety", "world") in found
    assert not [pair for pair in found if layers.index(pair[0]) < layers.index(pair[1])]


def test_only_nodes_import_ros():
    ros = {
        path.relative_to(ROOT).parts[1]
        for path, name in imports("")
        if name.split(".")[0].endswith(("rclpy", "_msgs", "_srvs"))
    }
    assert ros == {"nodes"}


def loaded_by(*modules):
    """Every module of ours that a fresh Python loads with `modules`, directly or not."""
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    return {name.removeprefix("sanes_ros.") for name in names if name.startswith("sanes_ros.")}


def test_a_controller_loads_nothing_of_the_simulator():
    require("rclpy")
    nodes = [f"sanes_ros.nodes.{name}" for name in GRAPHS["robot"] + GRAPHS["safety_filter"] + GRAPHS["plant"]]
    loaded = loaded_by("sanes_ros.api.seeker", "sanes_ros.api.sanes", *nodes)
    assert "core.pipeline" in loaded and not {name.split(".")[0] for name in loaded} & {"sim", "bench", "reports"}
    assert "sim.fields" in loaded_by("sanes_ros.nodes.simulator")


@pytest.mark.long
def test_it_runs_without_rclpy(tmp_path):
    code = "import sys; sys.modules['rclpy'] = None; from sanes_ros.cli import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "run", "turtlebot3", "--bag", "--set", "sim.duration=5"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
    refused = subprocess.run([*command, "--ros"], cwd=tmp_path, capture_output=True, text=True)
    assert refused.returncode == 2 and "[ros]" in refused.stderr


def test_the_version_stands_alike_everywhere():
    assert f">{sanes_ros.__version__}<" in (ROOT / "package.xml").read_text()
    assert f'"{sanes_ros.__version__}"' in (ROOT / "setup.py").read_text()


@pytest.mark.parametrize("way", ["wheel", "colcon"])
@pytest.mark.long
def test_it_installs_whole_and_runs_outside_the_checkout(tmp_path, way):
    source = shutil.copytree(ROOT, tmp_path / "src", ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info"))
    prefix = tmp_path / "install" / "sanes_ros"
    if way == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, source], check=True, capture_output=True)
        wheel = next(tmp_path.glob("*.whl"))
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-qI", "--no-deps", "--prefix", prefix, wheel], check=True
        )
    else:
        subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=tmp_path, check=True, capture_output=True)
    shutil.rmtree(source)

    for folder in ("config", "launch", "gazebo"):
        assert {p.name for p in (ROOT / folder).glob("*.*")} == {
            p.name for p in (prefix / "share/sanes_ros" / folder).glob("*.*")
        }
    programs = prefix / ("bin" if way == "wheel" else "lib/sanes_ros")
    assert all((programs / node).exists() for nodes in GRAPHS.values() for node in nodes)
    assert (
        next(prefix.rglob("tuning.json")) and (prefix / "share/ament_index/resource_index/packages/sanes_ros").exists()
    )
    paths = [str(next(prefix.rglob("cli.py")).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    where = "from sanes_ros.params.share import share_directory; print(share_directory())"
    assert str(prefix) in subprocess.check_output(
        [sys.executable, "-c", where], cwd=tmp_path, env=environment, text=True
    )
    subprocess.run(
        [programs / "sanes", "run", "obstacle", "--set", "sim.duration=1"], cwd=tmp_path, env=environment, check=True
    )
    subprocess.run([sys.executable, "-c", five_lines()], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
