"""A bag's path and readings, on one clock."""

from __future__ import annotations

import math

import numpy as np

from ..core.chart import Chart
from ..core.errors import InputError
from ..core.geometry import compose, metres_along, mounted_at
from ..core.history import History
from ..core.inputs.fixes import Fixes, is_usable
from ..core.inputs.watchdog import MAX_AGE, MAX_LEAD
from ..core.inputs.wind import over_ground
from ..core.model import Array
from ..core.settings import MobileSettings
from ..params.scenario import MobileScenario
from ..ros import messages
from ..ros.transforms import TransformTree
from ..ros.wind import read_wind
from ..surveys.degrees import look_like_degrees
from ..surveys.reader import charted, has_a_fix
from ..surveys.survey import FieldSurvey, warn
from .reader import Bag
from .scenario import MAX_ROWS, Thinned

_STEADY = 1.0  # seconds by which a topic's lead over the recorder's clock may vary, before its clock has jumped


def _on_one_clock(poses: Array, others: dict[str, Array], longest_delay: float) -> list[Array]:
    """Rows begin with the arrival and the stamp. They come back with one time, by which they are sorted.

    Stamps are more exact, and a reading's may be as old as its delay. Under simulated time all are far from their
    arrival, but alike.
    """
    tracks, column = [poses, *others.values()], 1
    for role, rows in others.items():
        if len(rows) and len(poses):
            lead = rows[:, 1] - np.interp(rows[:, 0], poses[:, 0], poses[:, 1])
            middle, odom = float(np.median(lead)), float(np.median(poses[:, 1] - poses[:, 0]))
            # A field stamp that lies back may be the true time of the reading; one that only seems to, is not.
            is_late_reading = -longest_delay <= middle < 0 and odom <= MAX_LEAD
            if abs(middle) > MAX_AGE and not is_late_reading:
                warn(f"stamps on {role} are {middle:+.1f} s off those on odom, so messages are paired by arrival")
                column = 0
    if column and any((np.diff(rows[:, 1]) < -_STEADY).any() for rows in tracks):
        warn("the stamps' clock jumps back, so messages are paired by arrival")
        column = 0
    return [np.delete(rows, 1 - column, axis=1)[rows[:, column].argsort(kind="stable")] for rows in tracks]


def bag_tracks(bag: Bag, scenario: MobileScenario) -> tuple[Array, Array, Array, Array]:
    """Rows of time and: odometry's x, y and yaw; the reading; the air's velocity past the base; a fix."""
    settings, poses, readings, winds = scenario.controller, Thinned(5), Thinned(3), Thinned(4)
    fixes, tree, odom_frame, yaw = Thinned(5), TransformTree(), messages.ODOM_FRAME, math.nan
    has_wind = "wind" in bag.roles and "wind" not in settings.unused_inputs
    sparse = dict.fromkeys(("odom", "field", "wind", "fix"), bag.duration / MAX_ROWS / 2)  # more would be thinned out
    for role, arrival, message in bag.read(
        "odom", "field", "fix", *["wind", "tf", "tf_static"] * has_wind, every=sparse
    ):
        if role.startswith("tf"):
            tree.add(message)
            continue
        times = arrival, messages.stamp_of(message, arrival)
        if role == "odom":
            x, y, yaw = messages.read_pose(message)
            odom_frame = messages.frame_of(message) or odom_frame
            poses.add(*times, x, y, yaw)
        elif role == "fix":
            if is_usable(*(fix := messages.read_fix(message))):
                fixes.add(*times, *fix)
        elif role == "wind":
            heading = tree.heading_in(messages.frame_of(message), odom_frame, scenario.ros.map_frame, yaw)
            winds.add(*times, *read_wind(message, scenario.ros, settings.wind_mount[2], heading))
        else:
            readings.add(*times, messages.read_number(message, scenario.ros.field_member, "field"))
    others = {"field": readings.rows, "wind": winds.rows, "fix": fixes.rows}
    clock = poses.rows if len(poses.rows) else fixes.rows
    path, read, wind, fixed = _on_one_clock(clock, others, settings.max_delay)
    return path[: len(poses.rows)], read, wind, fixed


def _on_the_earth(poses: Array, fixes: Array, drift: float) -> tuple[Chart | None, Array]:
    """The poses at the times of the fixes, as the robot would have placed itself."""
    odometry = History.of(
        poses[:, 0], np.column_stack((poses[:, 1:3], np.unwrap(poses[:, 3]), metres_along(poses[:, 1:3])))
    )
    earth, placed = Fixes(so_far := History(4, 2)), []
    fixes = fixes[(fixes[:, 0] >= poses[0, 0]) & (fixes[:, 0] <= poses[-1, 0])]
    for (t, *fix), pose in zip(fixes.tolist(), odometry.at(fixes[:, 0]), strict=True):
        so_far.insert(t, tuple(pose))
        earth.observe(t, *fix)
        earth.update(drift)
        placed.append([t, *compose(earth.correction, pose[:3])])
    return earth.chart, np.array(placed) if placed else poses


def bag_survey(
    bag: Bag, poses: Array, readings: Array, winds: Array, scenario: MobileScenario, fixes: Array | None = None
) -> FieldSurvey:
    """With `fixes` it is in degrees, and needs no odometry."""
    settings, chart, wind = scenario.controller, None, None
    if fixes is not None and len(fixes) > 1 and len(poses):
        chart, poses = _on_the_earth(poses, fixes, settings.odometry_drift)
    elif fixes is not None and len(fixes) > 1:
        chart, places = charted(fixes[:, [2, 1]])
        # With no odometry the heading is unknown, and so are the mounts and the wind.
        poses, winds, settings = np.column_stack((fixes[:, 0], places, 0 * fixes[:, 0])), winds[:0], MobileSettings()
    if not len(poses) or not len(readings):
        topic = "field" if len(poses) else "odom" if "odom" in bag.roles else "fix"
        raise InputError(f"{bag.path}: no message on {topic} can be used; record it again")
    if chart is None and look_like_degrees(poses[:, 1:3]):
        raise InputError(f"{bag.path}: odom hardly moves, or holds degrees and not metres: record those as a NavSatFix")
    poses = poses[has_a_fix(poses[:, 1:3])]
    if len(winds := winds[np.isfinite(winds).all(axis=1)]):
        track = np.column_stack((poses[:, 1:3], np.unwrap(poses[:, 3])))
        wind = over_ground(
            History.of(winds[:, 0], winds[:, 1:]), History.of(poses[:, 0], track), settings.wind_mount[:2]
        )
    places = mounted_at(poses[:, 1:], settings.field_mount)
    return FieldSurvey(places, readings[:, 1], poses[:, 0], readings[:, 0], wind, winds[:, 0], chart)
