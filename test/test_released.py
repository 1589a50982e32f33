"""Every released name keeps working, and every file that a release stored opens whole. One folder a release."""

import csv
import dataclasses
import json
import re
import shutil

import numpy as np
import pytest
import yaml
from helpers import ROOT, require, standing

import sanes_ros
from sanes_ros.cli import main
from sanes_ros.params.scenario import load, to_values
from sanes_ros.ros import graph
from sanes_ros.ros.launch_plan import ARGUMENTS, plan


@pytest.fixture(params=sorted((ROOT / "test" / "released").iterdir()), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def surface(release):
    return json.loads((release / "surface.json").read_text())


def test_every_kind_of_name_is_tested_here(surface):
    assert all(f'surface["{kind}"]' in (ROOT / "test" / "test_released.py").read_text() for kind in surface)


def test_flags(surface, capsys):
    for command, flags in surface["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


@pytest.mark.long
def test_scenarios(surface, sanes, tmp_path):
    for name in surface["scenarios"]:
        assert sanes("run", name, "--set", "sim.duration=1", "--out", tmp_path)[0] == 0


def test_launch_arguments(surface, tmp_path):
    listed = surface["launch_arguments"]
    for file in listed:
        kind = re.search(r'describe\("(\w+)"\)', (ROOT / "launch" / file).read_text())[1]
        names = listed[file] if isinstance(listed, dict) else ARGUMENTS[kind]  # a release may list only the files
        given = {name: ARGUMENTS[kind][name][0] for name in names} | {"out": str(tmp_path / kind)}
        assert {node.executable for node in plan(kind, given, tmp_path).nodes} >= set(graph.GRAPHS[kind])


def test_executables(surface):
    require("rclpy")
    from importlib.metadata import distribution

    programs = {entry.name: entry for entry in distribution("sanes_ros").entry_points}
    assert all(callable(programs[name].load()) for name in surface["executables"])


@pytest.mark.long
def test_topics_and_services_of_a_running_graph(tmp_path):
    surface = json.loads((ROOT / "test" / "released" / "e338f01" / "surface.json").read_text())
    require("rclpy")
    from rig import Robot, Watcher, wait_for

    def full(name):
        return name if name.startswith("/") else f"/released/{name}"

    watcher = Watcher()
    try:
        with Robot(watcher, tmp_path, "released", "TwistStamped") as robot:
            # These two take any type, and follow their publisher's.
            wanted = {
                full(name): [kind] for name, kind in surface["topics"].items() if name not in ("field", "distance")
            }
            wait_for(lambda: all(item in watcher.node.get_topic_names_and_types() for item in wanted.items()))
            wait_for(lambda: watcher.node.count_subscribers(full("field")) and robot.said("not started"))
            assert all(robot.ask(service).success for service in surface["services"])
    finally:
        watcher.close()
    assert surface["topics"].items() <= graph.TOPIC_TYPES.items()


def test_python_names(surface):
    fields = [field.name for field in dataclasses.fields(sanes_ros.Command)]
    assert fields[: len(surface["Command"])] == surface["Command"]
    assert all(sanes_ros.State(word) == word for word in surface["State"])
    bot, point = sanes_ros.Seeker.from_config("turtlebot3", delay=0.0), sanes_ros.Sanes.from_config("obstacle")
    assert all(hasattr(bot, name) for name in surface["Seeker"])
    assert all(hasattr(point, name) for name in surface["Sanes"])
    assert standing(bot=bot)[-1].linear > 0 and issubclass(sanes_ros.InputError, ValueError)


def test_parameter_files_keep_every_value(release):
    files = [release / "profile.yaml", *release.glob("*/parameters.yaml")]
    assert len(files) == 3
    for file in files:
        stored = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
        now = json.loads(json.dumps(to_values(load(file))))
        for name, value in stored.items():
            assert now[name] == value or now[name] == float(value), name  # PyYAML takes 1e-05 for text


@pytest.mark.parametrize("run", ["paper_run", "mobile_run"])
def test_a_run_folder_runs_again_and_keeps_the_old_run(release, run, sanes, tmp_path, summary):
    folder, old = shutil.copytree(release / run, tmp_path / run), summary(folder=release / run)
    assert sanes("run", folder / "parameters.yaml", "--out", folder)[0] == 0
    new = summary(folder=folder)
    assert old.keys() <= new.keys() and (new["outcome"], new["time"]) == (old["outcome"], old["time"])
    assert summary(folder=folder / "earlier-1") == old


def test_a_bag_replays_whole_and_is_reported_and_located(release, surface, sanes, tmp_path, summary):
    run = release / "mobile_run"
    with (run / "trajectory.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sanes("replay", run / "bag", "--out", tmp_path)[0] == sanes("report", run, "--out", tmp_path)[0] == 0
    with (tmp_path / "replay.csv").open() as file:
        replayed = list(csv.DictReader(file))
    recorded = [float(row["recorded_linear"]) for row in replayed]
    assert recorded == pytest.approx([float(row["linear"]) for row in rows])
    assert "stopped" not in {row["state"] for row in replayed[40:]}
    for survey in ([run / "bag"], [run / "trajectory.csv", "--x", "x", "--y", "y", "--reading", "reading"]):
        code, text = sanes("locate", *survey, "--json")
        located = json.JSONDecoder().raw_decode(text)[0]
        assert code == 0 and set(surface["locate_json"]) <= located.keys() and np.isfinite(located["source"]).all()


def test_a_journal_resumes_and_a_users_controller_runs(release, sanes, tmp_path):
    journal = shutil.copytree(release / "bench", tmp_path / "bench") / "results.jsonl"
    before, options = journal.read_text(), ["--worlds", 1, "--jobs", 1, "--out", journal.parent]
    assert sanes("bench", "quick", "--controller", "sanes", "--any-code", *options)[0] == 0
    assert journal.read_text() == before
    with (journal.parent / "runs.csv").open() as file:
        opened = [float(row["time"]) for row in csv.DictReader(file)]
    assert sorted(opened) == sorted(json.loads(line)["time"] for line in before.split("\n") if '"sanes"' in line)
    assert sanes("bench", "quick", "--controller", f"{release}/own_controller.py:Zigzag", *options)[0] == 0
    assert journal.read_text().startswith(before) and journal.read_text().count("Zigzag") == 4
