"""Scans and clocks as real drivers give them."""

import math

import numpy as np
import pytest
from helpers import standing, tidy_scan

from sanes_ros import Seeker
from sanes_ros.core.inputs.scan import Scan, View
from sanes_ros.core.settings import MobileSettings
from sanes_ros.sim.obstacles import Circles

POST = Circles(np.array([0.5, 0.05, 0.25]))


def ranges_at(angles, origin=(0.0, 0.0)):
    return POST.cast(np.array(origin), np.column_stack((np.cos(angles), np.sin(angles))), 3.5)


def moves(commands):
    return any(command.linear > 0 for command in commands)


def test_it_stays_still_without_data():
    command = Seeker.from_config("turtlebot3").command(0.0)
    assert (command.linear, command.angular, command.state, command.source) == (0, 0, "stopped", None)
    assert "odom" in command.reason


@pytest.mark.parametrize("range_min", [0.0, 0.12])
@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0.0, 99.0])
def test_no_return_is_no_obstacle(nothing, range_min):
    ranges = np.full(360, 3.0)
    ranges[::7] = nothing
    assert np.hypot(*View(Scan(0.0, *tidy_scan(ranges), range_min, 3.5), MobileSettings()).hits.T).min() > 2.9
    assert moves(standing((*tidy_scan(ranges), range_min)))


@pytest.mark.parametrize(("ahead", "free"), [(math.inf, True), (math.nan, False), (0.0, False), (-math.inf, False)])
def test_only_positive_infinity_is_free(ahead, free):
    ranges = np.full(360, 3.0)
    ranges[np.arange(-20, 21)] = ahead
    assert moves(standing(tidy_scan(ranges), 8)) == free


def test_zero_may_be_declared_free_once_the_lidar_has_seen_something():
    ranges = np.zeros(360)
    assert not moves(standing(tidy_scan(ranges), invalid_is_free=True))
    assert moves(standing(tidy_scan(np.where(np.arange(360) // 5 == 36, 3.0, ranges)), invalid_is_free=True))


@pytest.mark.parametrize("ranges", [np.where(np.arange(360) % 3, np.nan, 3.0), np.zeros(360), np.zeros(0)])
def test_a_mostly_invalid_scan_stops_it(ranges):
    last = standing((0.0, 0.0175, ranges))[-1]
    assert (last.linear, last.angular, last.state) == (0, 0, "stopped") and "scan" in last.reason


@pytest.mark.parametrize(("beams", "first", "sense"), [(244, 0.0, 1), (247, -math.pi, 1), (360, 2.0, -1)])
def test_untidy_scans_give_the_same_command(beams, first, sense):
    tidy = standing(tidy_scan(ranges_at(np.arange(360) * math.tau / 360)))[-1]
    step = sense * math.tau / beams
    untidy = standing((first, step, ranges_at(first + step * np.arange(beams))))[-1]
    assert (untidy.linear, untidy.angular) == pytest.approx((tidy.linear, tidy.angular), abs=0.02)


@pytest.mark.parametrize(("x", "yaw", "flipped"), [(0.0, math.pi / 2, False), (-0.032, 0.0, False), (0.05, 1.0, True)])
def test_a_mounted_lidar_places_obstacles_rightly(x, yaw, flipped):
    angles = np.arange(360) * math.tau / 360
    ranges = ranges_at(yaw + (-angles if flipped else angles), (x, 0.0))
    settings = MobileSettings(scan_mount=(x, 0.0, yaw), scan_upside_down=flipped)
    hits = View(Scan(0.0, *tidy_scan(ranges), 0.12, 3.5), settings).hits
    assert len(hits) > 30 and np.abs(POST.distance(hits)).max() < 1e-9


@pytest.mark.parametrize(("first", "sees_ahead"), [(-math.pi / 2, True), (math.pi / 2, False), (0.0, False)])
def test_it_never_drives_where_it_cannot_see(first, sees_ahead):
    assert moves(standing((first, math.pi / 180, np.full(181, np.inf)))) == sees_ahead


def feed(bot, times, silent=(), stamp=lambda topic, t: [t], x=0.0):
    commands = []
    for t in times:
        for moment in stamp("odom", t) * ("odom" not in silent):
            bot.observe_pose(moment, x, 0.0, 0.0)
        if round(t * 10) % 2 == 0:
            for moment in stamp("scan", t) * ("scan" not in silent):
                bot.observe_scan(moment, *tidy_scan(np.full(360, np.inf)))
            for moment in stamp("field", t) * ("field" not in silent):
                bot.observe_field(moment, 1.0)
        commands.append(bot.command(t))
    return commands


def ticks(first, last):
    return (np.arange(round(10 * first), round(10 * last)) / 10).tolist()


@pytest.mark.parametrize("topic", ["odom", "scan", "field"])
def test_a_silent_input_stops_it_in_half_a_second_until_it_returns(topic):
    bot = Seeker.from_config("turtlebot3")
    assert feed(bot, ticks(0, 2.1))[-1].linear > 0
    for command in feed(bot, ticks(2.1, 3), [topic])[3:]:
        assert (command.linear, command.angular, command.state) == (0, 0, "stopped") and topic in command.reason
    assert moves(feed(bot, ticks(3, 4)))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda topic, t: [t + 0.031],
        lambda topic, t: [t - 0.316 * (topic == "odom")],
        lambda topic, t: [t, t],
        lambda topic, t: [t, t - 0.25],
    ],
)
def test_imperfect_stamps_do_not_stop_it(stamp):
    commands = feed(Seeker.from_config("turtlebot3"), ticks(100, 103), stamp=stamp)
    assert all(command.state != "stopped" for command in commands) and moves(commands)


@pytest.mark.parametrize("skew", [-30.0, 30.0])
def test_a_skewed_clock_stops_it_with_the_cause(skew):
    commands = feed(
        Seeker.from_config("turtlebot3"), ticks(100, 103), stamp=lambda topic, t: [t + skew * (topic == "scan")]
    )
    assert not moves(commands) and "off the clock" in commands[-1].reason


@pytest.mark.parametrize(("resume", "x", "cause"), [(0.0, 0.0, "clock jumped"), (52.0, 3.0, "odom jumped")])
def test_after_a_jump_it_stops_forgets_and_starts_again(resume, x, cause):
    bot = Seeker.from_config("turtlebot3")
    feed(bot, ticks(50, 52))
    commands = feed(bot, ticks(resume, resume + 3), x=x)
    assert (commands[0].linear, commands[0].state) == (0, "stopped") and cause in commands[0].reason
    assert bot._buffer.readings.times[0] >= resume and moves(commands)


def test_a_heading_that_restarts_at_zero_after_a_silence_is_a_jump():
    bot = Seeker.from_config("turtlebot3")
    for t in ticks(0, 1):
        bot.observe_pose(t, 0.01, 0.0, 2.0)
    assert "jumped to zero" in feed(bot, [4.0])[0].reason


def test_a_sensor_that_gives_only_nan_stops_it():
    bot = Seeker.from_config("turtlebot3")
    observe = bot.observe_field
    bot.observe_field = lambda t, value: observe(t, value if t < 1 else math.nan)
    assert "no finite values" in feed(bot, ticks(0, 5))[-1].reason
