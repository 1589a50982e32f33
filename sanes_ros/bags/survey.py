"""A bag's path and readings, on one clock."""

from __future__ import annotations

import math

import numpy as np

from ..core.errors import InputError
from ..core.geometry import mounted_at
from ..core.history import History
from ..core.inputs.watchdog import MAX_AGE, MAX_LEAD
from ..core.inputs.wind import over_ground
from ..core.model import Array
from ..params.scenario import MobileScenario
from ..ros import messages
from ..ros.transforms import TransformTree
from ..ros.wind import read_wind
from ..surveys.reader import has_a_fix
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


def bag_tracks(bag: Bag, scenario: MobileScenario) -> tuple[Array, Array, Array]:
    """Rows of time and: x, y and yaw from odometry; the reading; for gas, the air's velocity past the base."""
    settings, poses, readings, winds = scenario.controller, Thinned(5), Thinned(3), Thinned(4)
    tree, odom_frame, yaw = TransformTree(), messages.ODOM_FRAME, math.nan
    has_wind = "wind" in bag.roles and "wind" not in settings.unused_inputs
    sparse = dict.fromkeys(("odom", "field", "wind"), bag.duration / MAX_ROWS / 2)  # more would be thinned out
    for role, arrival, message in bag.read("odom", "field", *["wind", "tf", "tf_static"] * has_wind, every=sparse):
        if role.startswith("tf"):
            tree.add(message)
            continue
        times = arrival, messages.stamp_of(message, arrival)
        if role == "odom":
            x, y, yaw = messages.read_pose(message)
            odom_frame = messages.frame_of(message) or odom_frame
            poses.add(*times, x, y, yaw)
        elif role == "wind":
            heading = tree.heading_in(messages.frame_of(message), odom_frame, scenario.ros.map_frame, yaw)
            winds.add(*times, *read_wind(message, scenario.ros, settings.wind_mount[2], heading))
        else:
            readings.add(*times, messages.read_number(message, scenario.ros.field_member, "field"))
    path, read, wind = _on_one_clock(poses.rows, {"field": readings.rows, "wind": winds.rows}, settings.max_delay)
    return path, read, wind


def bag_survey(bag: Bag, poses: Array, readings: Array, winds: Array, scenario: MobileScenario) -> FieldSurvey:
    if not len(poses) or not len(readings):
        raise InputError(f"{bag.path}: no message on {'field' if len(poses) else 'odom'} can be read; record it again")
    settings, poses, wind = scenario.controller, poses[has_a_fix(poses[:, 1:3])], None
    if len(winds := winds[np.isfinite(winds).all(axis=1)]):
        track = np.column_stack((poses[:, 1:3], np.unwrap(poses[:, 3])))
        wind = over_ground(
            History.of(winds[:, 0], winds[:, 1:]), History.of(poses[:, 0], track), settings.wind_mount[:2]
        )
    places = mounted_at(poses[:, 1:], settings.field_mount)
    return FieldSurvey(places, readings[:, 1], poses[:, 0], readings[:, 0], wind, winds[:, 0])
