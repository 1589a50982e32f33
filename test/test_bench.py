import csv
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from helpers import ROOT, require

from sanes_ros.bench.controllers import ABLATIONS, RIVALS, controller_class
from sanes_ros.bench.fingerprint import fingerprint
from sanes_ros.bench.runner import Trial, run_to_the_end, run_trial
from sanes_ros.bench.suites import SUITES
from sanes_ros.bench.tables import succeeded, summarise

SMALL = ["bench", "quick", "--worlds", "3", "--set", "sim.duration=10"]


def bench(folder, *flags):
    return [sys.executable, "-m", "sanes_ros", *SMALL, "--out", str(folder), *flags]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    subprocess.run(bench(folder), check=True, capture_output=True)
    assert (folder / "plot.png").exists() and len((folder / "runs.csv").read_text().splitlines()) == 13
    return (folder / "table.md").read_text()


@pytest.mark.long
def test_a_killed_benchmark_resumes_to_the_same_table(table, tmp_path):
    journal = tmp_path / "results.jsonl"
    with subprocess.Popen(bench(tmp_path, "--jobs", "1"), start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and (not journal.exists() or journal.read_text().count("{") < 5):
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
    saved = journal.read_text()
    assert not (tmp_path / "table.md").exists()
    journal.write_text(saved + '{"key": "cut sh')
    subprocess.run(bench(tmp_path), check=True, capture_output=True)
    assert (tmp_path / "table.md").read_text() == table
    assert journal.read_text().startswith(saved) and journal.read_text().count('"format"') == 12


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_table(table, tmp_path):
    require("distributed")
    subprocess.run(bench(tmp_path, "--dask"), check=True, capture_output=True)
    assert (tmp_path / "table.md").read_text() == table


def test_a_users_controller_by_name_and_as_text(sanes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "=mine.py").write_text((ROOT / "examples" / "own_controller.py").read_text())
    assert (
        sanes(*SMALL, "--controller", "=mine.py:Zigzag", "--jobs", 1, "--set", "sim.duration=80", "--out", "out")[0]
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "out" / "summary.csv").read_text().splitlines()))
    assert rows[0]["controller"] == "'=mine.py:Zigzag" and sum(float(row["contact"]) for row in rows) > 0
    code, text = sanes(*SMALL, "--controller", "sanse")
    assert code == 2 and "did you mean sanes" in text


@pytest.mark.parametrize("name", [*ABLATIONS, *RIVALS])
@pytest.mark.long
def test_every_shipped_controller_drives(name):
    if name.startswith(("gradient", "bayes")):
        require("sklearn" if name == "bayes_opt" else "cbfpy")
    assert (
        run_trial(
            Trial(name, SUITES["surge" if name == "surge_cast" else "rivals"].cells[0], 1, {"sim.duration": 20.0})
        )["path_length"]
        > 0.3
    )


def test_the_statistics():
    def run(outcome, error, seconds):
        fixed = {"cell": "c", "delay": 0, "controller": "x", "declares_found": True, "tolerance": 0.3, "limit": 600}
        fixed |= dict.fromkeys(("least_clearance", "shortest_path", "top_speed", "path_length", "cpu_per_step"), 1)
        result = {"outcome": outcome, "collided": outcome == "collided", "final_error": error}
        return fixed | result | {"time": seconds, "arrival_time": seconds}

    (row,) = summarise([run("found", 0.1, 10 * k) for k in range(8)] + [run("found", 2, 5), run("collided", 2, 5)])
    assert (row["success"], row["contact"], row["false_found"]) == (0.8, 0.1, 0.1)
    assert (row["success_low"], row["success_high"]) == pytest.approx((0.490, 0.943), abs=1e-3)
    assert (row["time_low"], row["time"], row["time_high"]) == (10, 45, 600)


@pytest.mark.parametrize("simulator", ["irsim", "mujoco"])
@pytest.mark.long
def test_the_examples_in_other_simulators(simulator):
    require(simulator)
    output = subprocess.check_output([sys.executable, ROOT / "examples" / f"{simulator}_seeker.py", "1"], text=True)
    assert "1 of 1 reached the source; 0 contacts" in output


@pytest.mark.parametrize("simulator", ["irsim", "mujoco"])
def test_those_simulators_notice_contact(simulator):
    require(simulator)
    blind = "import sanes_ros as s; s.Seeker.command = lambda *_: s.Command(0.2)"
    code = f"{blind}; import {simulator}_seeker as example; example.tally(example.drive)"
    assert "1 contacts" in subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "examples", text=True)


def test_saved_runs_of_other_code_are_run_again_and_kept(sanes, tmp_path):
    mine, journal = tmp_path / "mine.py", tmp_path / "results.jsonl"
    mine.write_text((ROOT / "examples" / "own_controller.py").read_text())
    command = [*SMALL, "--controller", f"{mine}:Zigzag", "--jobs", 1, "--out", tmp_path]

    def runs_after(*flags):
        fingerprint.cache_clear()
        code, text = sanes(*command, *flags)
        return code, journal.read_text().count('"format"'), "6 saved runs are of other code" in text

    assert runs_after() == runs_after() == (0, 6, False)
    mine.write_text(mine.read_text().replace("0.18", "0.1"))
    assert runs_after("--any-code") == (0, 6, True) and runs_after() == (0, 12, True)


def test_a_change_to_the_package_changes_the_fingerprint(tmp_path):
    copy = shutil.copytree(ROOT / "sanes_ros", tmp_path / "sanes_ros")
    shutil.copytree(ROOT / "config", tmp_path / "config")
    ask = [sys.executable, "-c", "from sanes_ros.bench.fingerprint import *; print(fingerprint('sanes'), end='')"]
    assert subprocess.check_output(ask, cwd=tmp_path, text=True) == fingerprint("sanes")
    (copy / "core" / "newton.py").write_text((copy / "core" / "newton.py").read_text() + "CHANGED = 1\n")
    assert subprocess.check_output(ask, cwd=tmp_path, text=True) != fingerprint("sanes")


# Fixed here, so that retuning cannot change this test. The shipped `cover` is too coarse for so small a room.
SMALL_ROOM_TUNINGS = {
    "cover": {"reach": 1.2, "passes": 2, "zoom": 1.0, "smoothing": 0.3},
    "bayes_opt": {"length_scale": 1.81, "smoothness": 0.5, "noise": 0.183, "kappa": 4.21}
    | {"travel_cost": 0.00772, "keep_away": 0.835, "replan": 10.0},
    "run_and_tumble": {"window": 3.0, "turn": 1.9, "run": 2.0, "least_rise": 0.01},
}


@pytest.mark.parametrize("name", SMALL_ROOM_TUNINGS)
@pytest.mark.long
def test_a_rival_is_routed_round_a_wall_to_the_source(name):
    require("sklearn")
    wall = [1.9, 0, 2.1, 0, 2.1, 2, 1.9, 2]
    room = {"sim.world": "given", "sim.room": [0, 0, 4, 3], "sim.start": [1, 1, 0], "sim.source": [3, 1]}
    scenario = SUITES["headline"].cells[1].scenario(1, room | {"sim.polygons": wall})
    run = run_to_the_end(scenario, controller_class(name)(scenario.controller, SMALL_ROOM_TUNINGS[name]))
    assert succeeded(run) and run["least_clearance"] > 0.04 and (run["outcome"] == "found") == (name == "cover")
