"""A search is saved whole or not at all, goes on under a new clock and origin, and is refused where it does not fit."""

import io
import math
import pickle
import random
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOM, ROOT, size

from sanes_ros import Command, InputError, Seeker
from sanes_ros.bench.interrupted import Interrupted
from sanes_ros.core.saved_search import ANOTHER_MAP, ELSEWHERE, NO_ANCHOR, NO_MAP_POSE
from sanes_ros.params.scenario import load
from sanes_ros.ros.launch_plan import ARGUMENTS, plan
from sanes_ros.saving import archive
from sanes_ros.saving.checkpoints import next_checkpoint, to_resume
from sanes_ros.saving.formats import load_search
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile

WORLD = ROOM | {"sim.map_pose": True, "sim.circles": [2.5, 4, 0.4, 3, 1.5, 0.3]}
EMPTY = WORLD | {"sim.field": "background"}
SAMPLE = ROOT / "test" / "saved" / "format_1.npz"


def saved_after(seconds, path, **changes):
    scenario = load("turtlebot3", EMPTY | changes | {"sim.duration": seconds})
    run_mobile(scenario, controller=(bot := Seeker(scenario.controller)))
    bot.save(path)
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return saved_after(20.0, tmp_path_factory.mktemp("saved") / "search.npz", fence=[0, 0, 7, 6])


def put_down(bot, seconds=6, **changes):
    """The last command to a robot that stands in a world."""
    scenario = load("turtlebot3", EMPTY | changes)
    simulation = MobileSimulation(scenario.sim, scenario.controller)
    for _ in range(10 * seconds):
        (sensed := simulation.sense()).tell(bot)
        command = bot.command(sensed.time)
        simulation.step(Command())
        if command.state != "stopped":
            break
    return command


@pytest.mark.parametrize(
    ("world", "moment", "outcome"), [(WORLD, 25, "found"), (WORLD, 38, "found"), (EMPTY, 90, "clear")]
)
@pytest.mark.long
def test_a_killed_search_goes_on_where_it_was(tmp_path, world, moment, outcome):
    scenario = load("turtlebot3", world)
    whole = run_mobile(scenario)
    broken = run_mobile(scenario, controller=Interrupted(scenario.controller, tmp_path / "search.npz", moment))
    assert whole["outcome"] == broken["outcome"] == outcome and whole["time"] > moment
    assert broken["path_length"] < 1.4 * whole["path_length"]
    if outcome == "found":
        assert math.dist(broken["estimated_source"], broken["source_in_odometry"]) < 0.3


@pytest.mark.parametrize("path", [None, SAMPLE], ids=["new", "format 1"])
def test_it_keeps_its_readings_its_map_and_its_fence(saved, tmp_path, path):
    before, bot = load_search(path or saved), Seeker.load(path or saved)
    assert put_down(bot, **{"sim.start": [1.5, 2.5, 2.0]}).state == "searching"
    bot.save(tmp_path / "again.npz")
    after = load_search(tmp_path / "again.npz")
    assert after.blocks[: len(before.blocks), 1].tolist() == before.blocks[:, 1].tolist() and len(before.blocks) > 10
    assert after.seen.sum() >= before.seen.sum() > 1000 and after.inspection.seconds >= before.inspection.seconds > 15
    assert after.settings.fence_frame == "map"
    assert after.settings.fence == pytest.approx([0, 0, 7, 0, 7, 6, 0, 6], abs=0.3)


def test_saving_again_before_it_has_gone_on_loses_nothing(saved, tmp_path):
    Seeker.load(saved, time_limit=99).save(tmp_path / "again.npz")
    again = load_search(tmp_path / "again.npz")
    assert np.array_equal(again.track, load_search(saved).track) and again.settings.time_limit == 99


def test_a_search_that_has_not_begun_loads_as_a_new_one(tmp_path):
    Seeker.from_config("turtlebot3").save(tmp_path / "new.npz")
    assert put_down(Seeker.load(tmp_path / "new.npz"), **{"sim.map_pose": False}).state == "searching"


@pytest.mark.parametrize(
    ("world", "reason"),
    [
        ({"sim.map_pose": False}, NO_MAP_POSE),
        ({"sim.room": [-1, 1, 4, 5], "sim.source": [3, 3], "sim.circles": []}, ELSEWHERE),
        ({"sim.room": [40, 40, 48, 46], "sim.start": [41, 43, 0], "sim.source": [44, 44]}, ELSEWHERE),
        ({"sim.room": [-5, -5, 18, 16], "sim.circles": [], "sim.give_map": True}, ANOTHER_MAP),
    ],
)
def test_it_stands_and_says_why_where_it_does_not_fit(saved, world, reason):
    command = put_down(Seeker.load(saved, fence=[]), **world)
    assert (command.state, command.reason, command.linear) == ("stopped", reason, 0)


def test_its_own_map_and_a_moved_bin_are_no_reason_to_refuse(saved):
    moved = {"sim.give_map": True, "sim.circles": [2.5, 4, 0.4, 3, 2.5, 0.3]}
    assert put_down(Seeker.load(saved), **moved).state == "searching"


def test_one_that_had_no_map_pose_cannot_go_on(tmp_path):
    path = saved_after(6.0, tmp_path / "search.npz", **{"sim.map_pose": False})
    assert put_down(Seeker.load(path)).reason == NO_ANCHOR


def test_any_damage_is_refused_or_harmless(saved, tmp_path):
    whole, dice, path = saved.read_bytes(), random.Random(0), tmp_path / "damaged.npz"
    track, refusals = load_search(saved).track, 0
    for trial in range(150):
        at = dice.randrange(len(whole))
        flipped = whole[:at] + bytes([whole[at] ^ 1 << dice.randrange(8)]) + whole[at + 1 :]
        path.write_bytes(flipped if trial % 3 else whole[:at])
        try:
            assert np.array_equal(load_search(path).track, track)
        except InputError as error:
            assert "damaged.npz" in str(error)
            refusals += 1
    assert refusals > 100


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code(saved, tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps(Touches(tmp_path / "ran")))
    np.savez(tmp_path / "inside.npz", **{**np.load(saved), "track": np.array([Touches(tmp_path / "ran")])})
    for name in ("pickle", "inside.npz"):
        with pytest.raises(InputError, match="damaged, or is no saved search"):
            Seeker.load(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "format 2.*upgrade"),
        ({"track": np.zeros((3, 2))}, "damaged"),
        ({"hits": np.full((1, 2), np.nan)}, "damaged"),
        ({"settings": "[1"}, "damaged"),
        ({"settings": '{"margin": -1}'}, "margin cannot be"),
    ],
)
def test_a_sound_archive_of_the_wrong_things_is_refused(saved, tmp_path, change, words):
    np.savez(tmp_path / "odd.npz", **{**np.load(saved), **change})
    with pytest.raises(InputError, match=f"odd.npz.*{words}"):
        Seeker.load(tmp_path / "odd.npz")


def test_the_size_limit_holds_before_anything_is_unpacked(monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("track.npy", bytes(20_000))
    with pytest.raises(InputError, match="limit"):
        archive.unpacked(data.getvalue(), "bomb")


def test_missing_places_are_named(saved, tmp_path):
    with pytest.raises(InputError, match="nothing.npz: cannot be read"):
        Seeker.load(tmp_path / "nothing.npz")
    with pytest.raises(InputError, match="search.npz: cannot be written"):
        Seeker.load(saved).save(tmp_path / "nowhere" / "search.npz")


@pytest.mark.long
def test_a_kill_during_a_write_leaves_a_whole_file(saved, tmp_path):
    code = "import sys; from sanes_ros import Seeker; bot = Seeker.load(sys.argv[1])\n"
    code += "while True: bot.save(sys.argv[2]); print(flush=True)"
    dice, track = random.Random(1), load_search(saved).track
    for _ in range(size(6, 40)):
        with subprocess.Popen(
            [sys.executable, "-c", code, saved, tmp_path / "kept.npz"], stdout=subprocess.PIPE
        ) as writer:
            writer.stdout.readline()
            time.sleep(dice.uniform(0, 0.05))
            writer.kill()
        assert np.array_equal(load_search(tmp_path / "kept.npz").track, track)
    assert list(tmp_path.glob(".kept.npz.*.tmp")), "no kill came during a write"


def test_the_newest_checkpoint_is_resumed_unless_it_has_its_verdict(saved, tmp_path):
    assert to_resume(tmp_path)[0] is None
    (tmp_path / "search-0009.npz").write_bytes(b"older, and damaged")
    next_checkpoint(tmp_path).write_bytes(saved.read_bytes())
    assert to_resume(tmp_path)[0] is not None and "search-0010.npz" in to_resume(tmp_path)[1]
    np.savez(next_checkpoint(tmp_path), **{**np.load(saved), "state": "clear"})
    assert to_resume(tmp_path)[0] is None


def test_the_launch_file_refuses_a_damaged_checkpoint(tmp_path):
    given = {name: default for name, (default, _) in ARGUMENTS["robot"].items()} | {"checkpoints": str(tmp_path)}
    (tmp_path / "search-0001.npz").write_bytes(b"PK")
    assert not load(plan("robot", given, tmp_path).nodes[0].parameters[0]).ros.resume
    with pytest.raises(InputError, match="search-0001.npz is damaged"):
        plan("robot", given | {"resume": "true"}, tmp_path)
