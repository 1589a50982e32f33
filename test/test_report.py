"""report.html and the files beside it, from a run's folder, a bag and a saved search."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOM, ROOT, WIDTHS, fits

from sanes_ros.cli import main
from sanes_ros.core.history import History
from sanes_ros.core.inspection import Inspection, trail_of
from sanes_ros.reports.inspection_file import read_inspection
from sanes_ros.reports.page import write_report
from sanes_ros.reports.results import results_of
from sanes_ros.reports.verdict import verdict

SMALL = ROOM | {"sim.room": [0, 0, 5, 4], "sim.start": [1, 2, 0], "sim.source": [4, 2.5], "sim.map_pose": True}
RUNS = {
    "found": ({}, "A source was found at x = "),
    "clear": ({"sim.field": "background", "least_strength": 15}, "No source of 15 counts or more at 1 m is in the "),
    "timeout": ({"sim.field": "background", "time_limit": 8}, "The search ran out of time, so the area is not cleared"),
}
HOSTILE = '<img src=x onerror="document.title=1"> & {{ 7 * 7 }} $\\frac$'
pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, (changes, _) in RUNS.items():
        words = [word for item in (SMALL | changes).items() for word in ("--set", "{}={}".format(*item))]
        assert main(["run", "turtlebot3", *words, "--bag", "--out", str(folder / name)]) == 0
    return folder


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def table(folder):
    return np.genfromtxt(folder / "readings.csv", delimiter=",", names=True)


@pytest.mark.parametrize("name", RUNS)
def test_a_folder_and_its_bag_give_the_same_verdict_and_readings(runs, name, sanes, tmp_path):
    shutil.copytree(runs / name, tmp_path / "alone", ignore=shutil.ignore_patterns("bag"))
    own = results(runs / name)
    assert own["verdict"].startswith(RUNS[name][1]) and len(own["sources"]) == (name == "found")
    for source, out in ((tmp_path / "alone", tmp_path / "a"), (runs / name / "bag", tmp_path / "b")):
        code, text = sanes("report", source, "--out", out)
        assert code == 0 and text.endswith(f"{own['verdict']}\nsee {out / 'report.html'}\n")
        assert results(out)["sources"] == own["sources"] and np.array_equal(table(out), table(runs / name))
    assert ("source" in json.loads((tmp_path / "b" / "report.json").read_text())) == (name == "found")


def test_the_numbers_are_in_the_maps_frame(runs):
    (source,), rows = results(runs / "found")["sources"], table(runs / "found")
    assert results(runs / "found")["frame"] == "map" and math.dist(source["position"], SMALL["sim.source"]) < 0.2
    assert source["strength_interval_95"][0] < source["strength"] < source["strength_interval_95"][1]
    top = rows[rows["reading"].argmax()]
    assert math.dist((top["x"], top["y"]), SMALL["sim.source"]) < 0.25
    assert (
        results(runs / "clear")["checked_m2"] == pytest.approx(18, abs=2)
        and results(runs / "clear")["worst_limit"] <= 15
    )


def test_a_run_ends_with_its_verdict_and_the_reports_path(sanes, tmp_path):
    code, text = sanes("run", "turtlebot3", "--set", "sim.duration=4", "--out", tmp_path)
    assert (
        code == 0 and f"The search ran out of time, so the area is not cleared.\nsee {tmp_path}/report.html\n" in text
    )


def test_a_saved_search_and_a_killed_run_are_reported_as_unfinished(runs, sanes, tmp_path):
    killed = shutil.copytree(runs / "clear", tmp_path / "killed", ignore=shutil.ignore_patterns("bag", "summary.json"))
    for source in (ROOT / "test" / "saved" / "format_1.npz", killed):
        assert sanes("report", source, "--out", tmp_path / "out")[0] == 0
        assert results(tmp_path / "out")["verdict"].startswith(
            "The search was stopped before it ended, so the area is not"
        )
        assert len(table(tmp_path / "out")) > 10


@pytest.mark.parametrize("release", ["e338f01", "d4ee806"])
def test_the_folders_of_earlier_releases_are_reported(release, sanes, tmp_path):
    old = ROOT / "test" / "released" / release
    alone = shutil.copytree(old / "mobile_run", tmp_path / "alone", ignore=shutil.ignore_patterns("bag"))
    for source in (old / "paper_run", old / "mobile_run" / "bag", alone):
        assert sanes("report", source, "--out", tmp_path / "out")[0] == 0
        assert "<h1>" in (tmp_path / "out" / "report.html").read_text()
    assert results(tmp_path / "out")["checked_m2"] is None and len(table(tmp_path / "out")) > 5


def test_a_file_that_is_no_search_is_refused(sanes, tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    code, text = sanes("report", tmp_path / "notes.txt", "--out", tmp_path / "out")
    assert code == 2 and "notes.txt is damaged, or is no saved search" in text and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "state", ["searching", "stopped", "idle", "collided", "timed_out", "unreachable", "interrupted"]
)
def test_only_clear_is_worded_as_clear(runs, state):
    inspection = replace(read_inspection(runs / "clear" / "inspection.npz"), state=state)
    kind, sentence = verdict(results_of(inspection))
    assert kind == "open" and "not cleared" in sentence


def test_thinned_pieces_give_the_whole_trail_again():
    times, whole = np.arange(0, 3000, 0.2), None
    track = History.of(times, np.column_stack((np.cos(times), times)))
    for end in range(40, 3001, 40):
        part = History.of(track.times[: 5 * end], track.rows[: 5 * end])
        piece = Inspection("searching", trail=trail_of(part, part.times, part.times**2)).thinned()
        whole = piece.after(whole)
    assert len(piece.trail) < 800 and np.array_equal(whole.trail, trail_of(track, times, times**2))
    assert len(replace(piece, began=1.0).after(whole).trail) == len(piece.trail)


def test_ten_hours_make_a_small_page(runs, tmp_path):
    times = np.arange(36_000.0)
    trail = np.column_stack((times, np.random.default_rng(0).uniform(0, 100, (len(times), 3))))
    write_report(tmp_path, replace(read_inspection(runs / "clear" / "inspection.npz"), trail=trail), "long", {})
    assert len(table(tmp_path)) == 36_000 and sum(path.stat().st_size for path in tmp_path.iterdir()) < 10e6


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", RUNS)
def test_the_page_opens_alone_and_offline(runs, browser, name, width, tmp_path):
    path, asked = shutil.copy(runs / name / "report.html", tmp_path), []
    page = browser.new_page(viewport={"width": WIDTHS[width], "height": 700}, offline=True)
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"file://{path}")
    assert [url for url in asked if not url.startswith("data:")] == [f"file://{path}"] and fits(page)
    assert page.inner_text("body").replace("\xa0", " ").startswith(results(runs / name)["verdict"])
    sections = ["Where the robot went", "What the sensor read", "Sources", "What could have been missed", "Settings"]
    assert page.locator("h2").all_inner_texts() == sections and page.locator("img").count() == 2 + bool(
        results(runs / name)["checked_m2"]
    )
    assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 4
    page.close()


def test_a_users_text_stays_text(runs, browser, tmp_path):
    texts = dict.fromkeys(("reason", "unit", "signals"), HOSTILE)
    write_report(
        tmp_path, replace(read_inspection(runs / "found" / "inspection.npz"), **texts), HOSTILE, {"signal": HOSTILE}
    )
    (page := browser.new_page(offline=True)).goto(f"file://{tmp_path}/report.html")
    assert (
        page.title().endswith(HOSTILE)
        and page.inner_text("body").count(HOSTILE) >= 4
        and page.locator("img").count() == page.locator("figure").count()
    )
    page.close()


@pytest.mark.parametrize(
    ("name", "text"), [("trajectory.csv", "t;x\n1;2\n"), ("trajectory.csv", ""), ("summary.json", "{")]
)
def test_a_folder_that_was_tampered_with_is_refused_by_name(name, text, sanes, tmp_path):
    old = ROOT / "test" / "released" / "d4ee806" / "mobile_run"
    (shutil.copytree(old, tmp_path / "run", ignore=shutil.ignore_patterns("bag")) / name).write_text(text)
    code, said = sanes("report", tmp_path / "run", "--out", tmp_path / "out")
    assert code == 2 and name in said
