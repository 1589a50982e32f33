"""`sanes run`, in one process and as nodes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import extra, require, set_flags, size
from PIL import Image

from sanes_ros.params.scenario import load
from sanes_ros.reports.run_folder import prepare_folder

NEAR = ["--set", "sim.distance=[2,2.5]"]


def trajectory(folder):
    assert (folder / "trajectory.csv").read_text().startswith("t,x,y,")
    return np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))


@pytest.mark.parametrize(
    ("name", "rate", "seconds", "world"),
    [
        ("obstacle", 500, size(30, 400), {}),
        ("ideal", 500, size(3, 10), {}),
        ("ideal", 500, size(3, 10), {"sim.obstacle_centre": [1.0, 2.0, -1.5, -0.8]}),
        pytest.param("obstacle", 500, 20, {"sim.obstacle_centre": [1.0, 2.0, -1.5, -0.8]}, marks=pytest.mark.long),
        pytest.param("real_plant", 50, 40, {"sim.obstacle_radius": 0.0}, marks=pytest.mark.long),
    ],
)
def test_five_nodes_give_the_trajectory_of_one_process(sanes, tmp_path, name, rate, seconds, world):
    require("rclpy")
    changes = world | {"sim.duration": seconds}
    for folder, flags in (("one", []), ("five", ["--ros"])):
        assert sanes("run", name, *set_flags(changes), "--out", tmp_path / folder, *flags)[0] == 0
        assert Image.open(tmp_path / folder / "report.png").width > 500
        assert load(tmp_path / folder / "parameters.yaml") == load(name, changes)
    assert len(trajectory(tmp_path / "one")) == rate * seconds
    np.testing.assert_allclose(trajectory(tmp_path / "five"), trajectory(tmp_path / "one"), atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "flags", [extra(["--animate"]), ["--ros", *NEAR], extra(["--ros", "--seed", "1", "--set", "sim.ranging=distance"])]
)
@pytest.mark.long
def test_a_turtlebot_finds_the_source_and_stops(sanes, tmp_path, summary, flags):
    if "--ros" in flags:
        require("rclpy")
    assert sanes("run", "turtlebot3", "--out", tmp_path, *flags)[0] == 0
    assert (summary()["outcome"], summary()["final_error"] < 0.3, summary()["least_clearance"] > 0) == (
        "found",
        True,
        True,
    )
    assert np.ptp(trajectory(tmp_path)[-3:, 1:], axis=0).max() < 1e-6
    assert "--animate" not in flags or Image.open(tmp_path / "animation.gif").n_frames > 20


def test_a_collision_exits_with_one(sanes, tmp_path, summary):
    assert sanes("run", "obstacle", "--set", "use_cbf=false", "--set", "sim.duration=120", "--out", tmp_path)[0] == 1
    assert summary()["collided"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("obstacel", "did you mean obstacle"),
        ("obstacle --set dealy=1", "did you mean delay"),
        ("obstacle --set delay=-1", "nearest: 0"),
        ("obstacle --set delay", "NAME=VALUE"),
        ("obstacle --set start=[1,2]", "lies in the obstacle"),
        ("obstacle --set start=[1,2,3]", "sim.optimum"),
        ("obstacle --bag", "mobile base"),
        ("turtlebot3 --set transform=lgo", "nearest: log"),
        ("turtlebot3 --set fence=[0,0,1,1,1,0,0,1]", "crosses itself"),
        ("turtlebot3 --set sim.map=nowhere.yaml", "nowhere.yaml"),
        ("turtlebot3 --seed -1", "sim.seed"),
    ],
)
def test_bad_input_exits_with_two_and_writes_nothing(sanes, tmp_path, arguments, expected):
    code, text = sanes("run", *arguments.split(), "--out", tmp_path / "out")
    assert (code, expected in text, (tmp_path / "out").exists()) == (2, True, False), text


def test_an_earlier_run_is_kept(sanes, tmp_path, summary):
    for seconds in (1, 2):
        sanes("run", "obstacle", "--set", f"sim.duration={seconds}", "--out", tmp_path)
    assert summary()["time"] > 1.5 > summary(folder=tmp_path / "earlier-1")["time"]


@pytest.mark.parametrize("flags", [[], ["--ros"]])
@pytest.mark.long
def test_ctrl_c_leaves_no_process_and_keeps_the_record(tmp_path, summary, flags):
    if flags:
        require("rclpy")
    command = [sys.executable, "-m", "sanes_ros", "run", "obstacle", "--set", "sim.duration=1e5", "--out", tmp_path]
    with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, start_new_session=True) as run:
        shown = b""
        while b"simulated s" not in shown and run.poll() is None:
            shown += run.stderr.read1()
        children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
        os.killpg(run.pid, signal.SIGINT)
        assert b"Traceback" not in run.communicate(timeout=60)[1] and run.returncode == 1
    assert len(children) == 5 * len(flags) and not any(Path(f"/proc/{pid}").exists() for pid in children)
    assert summary()["outcome"] == "interrupted" and trajectory(tmp_path)[-1, 0] == pytest.approx(summary()["time"])
    assert (tmp_path / "report.png").exists()


@pytest.mark.long
def test_a_second_run_in_one_folder_is_refused_and_the_first_stays_whole(sanes, tmp_path, summary):
    endless = ["run", "turtlebot3", "--set", "sim.field=flat", "--set", "sim.duration=9999", "--out", tmp_path]
    first = subprocess.Popen([sys.executable, "-m", "sanes_ros", *endless])
    try:
        while not (tmp_path / "parameters.yaml").exists():
            assert first.poll() is None
            time.sleep(0.05)
        for second in (["run", "obstacle"], ["bench"]):
            code, text = sanes(*second, "--out", tmp_path)
            assert code == 2 and "another run is writing" in text
    finally:
        first.terminate()
        first.wait()
    assert summary()["outcome"] == "interrupted" and not (tmp_path / "earlier-1").exists()
    assert sanes("run", "obstacle", "--set", "sim.duration=1", "--out", tmp_path)[0] == 0


def test_runs_that_begin_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({prepare_folder(None, "same") for _ in range(3)}) == 3
