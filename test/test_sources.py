import math

import pytest
from helpers import ROOM, drive, extra, require, set_flags

from sanes_ros import InputError, Seeker
from sanes_ros.bags.reader import Bag
from sanes_ros.core.estimator import NO_MORE

TWO = ROOM | {"sim.source": [6.5, 4.5], "sim.other_places": [2.5, 2.0]}
del TWO["sources"]


def listed(result):
    pairs = zip(result["confirmed_sources"], result["sources_in_odometry"], strict=True)
    return max(math.dist(*pair) for pair in pairs) < 0.4


@pytest.mark.long
def test_it_lists_two_lamps_strongest_first_and_parks_at_the_brighter():
    result, commands = drive(TWO, "two_lamps")
    assert result["outcome"] == "found" and result["final_error"] < 0.3 and listed(result)
    assert commands[-1].source == commands[-1].sources[0].place and not commands[-1].reason
    assert [True, False] in ([each.confirmed for each in command.sources] for command in commands)
    assert sum(command.state == "found" and not command.sources[-1].confirmed for command in commands) == 0


def test_one_source_is_the_first_and_not_the_strongest():
    result, commands = drive(TWO | {"sources": 1, "sim.start": [1.5, 1.5, 0]}, "two_lamps")
    (source,) = commands[-1].sources
    assert result["outcome"] == "found" and source.confirmed
    assert math.dist(source.place, result["sources_in_odometry"][1]) < 0.3


def test_by_default_it_goes_on_to_the_brighter_lamp_and_says_how_bright():
    result, commands = drive(TWO | {"sources": "auto", "signal": "auto"}, "two_lamps")
    assert result["outcome"] == "found" and result["final_error"] < 0.3
    brightest = commands[-1].sources[0]
    assert brightest.strength == pytest.approx(result["true_strength"], rel=0.3)
    assert brightest.strength_interval[0] < brightest.strength < brightest.strength_interval[1]


@pytest.mark.parametrize(("wanted", "reason"), [extra(0, ""), (3, NO_MORE)])
@pytest.mark.long
def test_it_ends_by_itself_when_no_source_is_left(wanted, reason):
    result, commands = drive(TWO | {"sources": wanted}, "two_lamps")
    assert result["outcome"] == "found" and listed(result) and commands[-1].reason == reason


@pytest.mark.parametrize("settings", [{"sources": 2}, {"signal": "gas"}])
def test_what_cannot_be_tracked_is_refused(settings):
    with pytest.raises(InputError, match="track"):
        Seeker.from_config("turtlebot3", track=True, **settings)


@pytest.mark.long
def test_the_nodes_list_both_on_a_topic(sanes, summary, tmp_path):
    require("rclpy")
    changes = set_flags(TWO)
    assert sanes("run", "two_lamps", *changes, "--ros", "--bag", "--out", tmp_path)[0] == 0
    assert summary()["outcome"] == "found" and listed(summary())
    bag = Bag(tmp_path / "bag")
    bag.roles["sources"] = "/sources"
    *_, (_, _, last) = bag.read("sources")
    places = [(pose.position.x, pose.position.y) for pose in last.poses]
    assert listed(summary() | {"confirmed_sources": places}) and last.header.frame_id == "odom"
    bag.roles["strengths"] = "/strengths"
    *_, (_, _, last) = bag.read("strengths")
    strengths = dict(zip(last.name, last.position, strict=True))
    assert strengths["strength[0]"] == pytest.approx(summary()["true_strength"], rel=0.3)
    assert strengths["low[1]"] < strengths["strength[1]"] < strengths["high[1]"] < strengths["strength[0]"]
