"""Robots that share what they know, with no leader."""

import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOM, require, set_flags

from sanes_ros import Seeker
from sanes_ros.params.scenario import load
from sanes_ros.ros.launch_plan import ARGUMENTS, plan
from sanes_ros.saving.news import news_bytes, news_from
from sanes_ros.sim.team import run_team

OPEN = np.full(360, np.inf)
SOURCE = np.array([13.0, 21.0])
LAMP = ROOM | {"sim.field": "lamp", "sim.message_loss": 1 / 3, "sim.duration": 200.0}


class Member:
    """A robot on an open floor. Its odometry starts at zero wherever it is put, and its sensor has a `gain`."""

    def __init__(self, x, y, yaw, gain=1.0, **overrides):
        self.bot = Seeker.from_config("turtlebot3", **{"delay": 0.0, "sources": 1} | overrides)
        self.start, self.gain, self.place, self.yaw = (complex(x, y), yaw), gain, 0j, 0.0
        self.random, self.t = np.random.default_rng(round(100 * gain)), 0.0

    def in_the_map(self, place):
        place = self.start[0] + place * np.exp(1j * self.start[1])
        return place.real, place.imag

    def step(self):
        t, bot, there = self.t, self.bot, self.in_the_map(self.place)
        bot.observe_pose(t, self.place.real, self.place.imag, self.yaw)
        bot.observe_map_pose(t, *there, self.yaw + self.start[1])
        bot.observe_scan(t, 0.0, math.tau / 360, OPEN)
        bot.observe_field(t, self.gain * self.random.normal(1, 0.03) / (math.dist(there, SOURCE) ** 2 + 0.1))
        self.command, self.t = bot.command(t), t + 0.1
        self.place += self.command.linear / 10 * np.exp(1j * self.yaw)
        self.yaw += self.command.angular / 10

    @property
    def error(self):
        return math.dist(self.in_the_map(complex(*self.command.source)), SOURCE)


@pytest.fixture(scope="module")
def messages():
    """All that a robot with three times the gain shared, once a second, until it had found the source."""
    finder, shared = Member(11, 20, 2.0, gain=3.0), []
    for step in range(1200):
        finder.step()
        shared += [finder.bot.share()] * (step % 10 == 0 or finder.command.state == "found")
        if finder.command.state == "found":
            return shared
    raise AssertionError("it was not found")


def listener(messages, seconds=12, **overrides):
    member = Member(5, 24, -1.0, **overrides)
    for step in range(10 * seconds):
        member.step()
        for message in messages * (step == 5):
            member.bot.merge(message)
    return member


def test_anothers_readings_place_the_source_whatever_its_gain_and_odometry(messages):
    informed, alone = listener(messages[-3:-2]), listener([])
    assert informed.command.state == "seeking" and informed.error < 0.3
    assert alone.command.source is None or alone.command.uncertainty > 2


def test_one_verdict_ends_the_search_in_whatever_order_the_messages_come(messages):
    shuffled = [messages[index] for index in np.random.default_rng(0).integers(len(messages), size=30)]
    member = listener([*shuffled, messages[-1], *shuffled], 2)
    assert (member.command.state, member.command.linear) == ("found", 0) and member.error < 0.2
    # It passes the verdict on, so the finder need not be in range of all.
    assert listener([member.bot.share()], 2).error == pytest.approx(member.error, abs=1e-3)
    assert max(map(len, messages)) < 10_000


def test_a_verdict_from_before_a_new_search_does_not_end_it(messages):
    member = listener(messages[-1:], 2)
    member.bot._buffer.forget("a new search was asked for")
    for _ in range(30):
        member.bot.merge(messages[-1])
        member.step()
    assert member.command.state == "searching"


def test_two_verdicts_at_once_become_one(messages):
    first = news_from(messages[-1])
    second = replace(first, robot=7, author=(7, 1), sources=first.sources + [0.1, 0, 0, 0, 0, 0, 0])
    both = [news_bytes(first), news_bytes(second)]
    members = [listener(each, 2) for each in (both[:1], both[1:])]
    assert math.dist(*(member.command.source for member in members)) > 0.05
    for member, other in zip(members, members[::-1], strict=True):
        member.bot.merge(other.bot.share())
        for _ in range(10):
            member.step()
    assert members[0].command.source == pytest.approx(members[1].command.source)


def spoiled(message):
    news, random = news_from(message), np.random.default_rng(0)
    yield from (b"", b"hello", None, "text", message[:-20], random.bytes(2_000_000))
    np.savez_compressed(bomb := io.BytesIO(), format=1, cells=np.zeros(50_000_000, np.uint8))
    yield bomb.getvalue()
    for column, value in ((1, np.nan), (2, 1e30), (3, 1e6), (4, 0.0), (4, 1e-30), (5, -1.0)):
        samples = news.samples.copy()
        samples[3, column] = value
        yield news_bytes(replace(news, samples=samples))
    for changes in ({"ending": "lost"}, {"sources": np.zeros((0, 7))}, {"origin": np.full(3, np.inf)}, {"terms": "{}"}):
        yield news_bytes(replace(news, **changes))


def test_a_bad_message_is_dropped_with_a_warning(messages, caplog):
    bad = list(spoiled(messages[-1]))
    member = listener(bad, 3)
    assert len(caplog.records) == len(bad) and all("dropped" in each.getMessage() for each in caplog.records)
    assert member.command == listener([], 3).command


def test_a_robot_with_no_map_pose_takes_no_verdict(messages):
    bot = Seeker.from_config("turtlebot3", delay=0.0, sources=1)
    for step in range(10):
        bot.merge(messages[-1])
        bot.observe_pose(t := step / 10, 0, 0, 0)
        bot.observe_scan(t, 0.0, math.tau / 360, OPEN)
        bot.observe_field(t, 1.0)
        assert bot.command(t).state != "found" and not len(news_from(bot.share()).way)


@pytest.mark.long
def test_the_others_finish_when_one_is_killed():
    result = run_team(load("team", LAMP | {"sim.killed_at": 20.0}))
    assert result["outcome"] == "found" and len(result["robots"]) == 2 and result["least_clearance"] > 0
    assert all(math.dist(each["estimated_source"], each["source_in_odometry"]) < 0.5 for each in result["robots"])


@pytest.mark.long
def test_three_clear_a_hall_in_well_under_the_time_of_one():
    hall = ROOM | {"sim.room": [0, 0, 14, 10], "sim.start": [7, 5, 0], "sim.field": "background"}
    team, alone = (run_team(load("team", hall | {"sim.robots": count, "sim.message_loss": 1 / 3})) for count in (3, 1))
    assert team["outcome"] == alone["outcome"] == "clear" and team["time"] < 0.55 * alone["time"]


@pytest.mark.long
def test_a_teammate_that_stands_in_the_only_door_leaves_the_room_uncleared(monkeypatch):
    wall = [3, 0, 3.1, 0, 3.1, 1.1, 3, 1.1, 3, 1.9, 3.1, 1.9, 3.1, 3, 3, 3]
    world = {"sim.room": [0, 0, 7, 3], "sim.start": [1, 1.5, 0], "sim.source": [6, 2], "sim.field": "background"}
    world |= {"sim.polygons": wall, "sim.polygon_sizes": [4, 4], "sim.robots": 2, "sim.killed_at": 1.0}
    monkeypatch.setattr("sanes_ros.sim.team._starts", lambda *_: [np.array([3.05, 1.5, 0])])
    assert run_team(load("team", ROOM | world | {"delay": 0.0}))["outcome"] == "unreachable"


def test_the_launch_gives_each_robot_a_namespace_and_all_one_topic(tmp_path):
    given = {name: default for name, (default, _) in ARGUMENTS["team"].items()}
    nodes = plan("team", given | {"namespace": "lab", "out": str(tmp_path / "out")}, tmp_path).nodes
    assert [node.namespace for node in nodes if node.executable == "base"] == [f"lab/robot_{n}" for n in (1, 2, 3)]
    assert [node.namespace for node in nodes if node.executable == "simulator"] == ["lab"]
    assert load(nodes[0].parameters[0]).ros.team_topic == "/lab/team"


@pytest.mark.long
def test_three_robots_over_dds_end_with_one_verdict_and_one_report(sanes, tmp_path, summary):
    require("rclpy")
    near = LAMP | {"sim.start": [3.5, 3, 0], "sim.spread": 1.2, "sim.duration": 120.0}
    assert sanes("run", "team", "--ros", *set_flags(near), "--out", tmp_path)[0] == 0
    robots = summary()["robots"]
    assert [each["outcome"] for each in robots] == ["found"] * 3 and summary()["least_clearance"] > 0
    assert all(math.dist(each["estimated_source"], each["source_in_odometry"]) < 0.5 for each in robots)
    assert np.ptp([each["time"] for each in robots]) < 4
    assert json.loads((tmp_path / "results.json").read_text())["robots"] == 3
