"""What the doctor can say of the sensors' mounts: from tf_static, from the robot's motion, or nothing."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.errors import InputError
from ..core.geometry import wrap
from ..core.inputs.cloud import DROP, FLOOR, CloudReader
from ..core.safety.scan_check import ScanCheck
from ..core.settings import MobileSettings
from ..core.world.buffer import SensorBuffer
from ..core.world.cloud_memory import BLIND
from ..params.scenario import MobileScenario
from ..ros import messages
from ..ros.clouds import read_cloud
from ..ros.messages import frame_of
from ..ros.transforms import TransformTree
from .findings import Finding, Heard

_SAME_PLACE, _SAME_YAW = 0.02, math.radians(3)  # metres and radians: errors that the guard's margin covers


def _from_tf(role: str, heard: Mapping[str, Heard], tree: TransformTree | None, told: MobileSettings) -> MobileSettings:
    """`told` with the mount that tf_static gives, or an InputError that says why it gives none."""
    frame = frame_of(heard[role].messages[-1][1])
    odometry = heard["odom"].messages[-1][1]
    base = odometry.child_frame_id
    if tree is None:
        raise InputError("tf2_msgs is not installed, so tf_static was not read")
    if not frame or not base or frame.lstrip("/") == base.lstrip("/"):
        raise InputError(f"the messages on {role} name no frame of their own")
    return tree.mounted(told, role, frame, base, frame_of(odometry))


def _by_motion(heard: Mapping[str, Heard], settings: MobileSettings) -> tuple[bool, str]:
    """Whether the robot's motion, if someone drove it, verified the lidar's mount; and any disagreement."""
    buffer = SensorBuffer(settings)
    check = ScanCheck(buffer)
    stream = [(arrival, role, message) for role in ("odom", "scan") for arrival, message in heard[role].messages]
    for arrival, role, message in sorted(stream, key=lambda item: item[0]):
        if role == "odom":
            buffer.observe_pose(messages.stamp_of(message, arrival), *messages.read_pose(message))
        else:
            buffer.observe_scan(messages.read_scan(message, arrival))
        buffer.read_clock(arrival)
        if len(buffer.poses) and (disagreement := check.disagreement()):
            return False, disagreement
    return check.mount_verified, ""


def _differ(role: str, told: MobileSettings, true: MobileSettings) -> bool:
    first, second = getattr(told, f"{role}_mount"), getattr(true, f"{role}_mount")
    turned = any(abs(wrap(a - b)) > _SAME_YAW for a, b in zip(first[2:], second[2:], strict=True))
    return turned or math.dist(first[:2], second[:2]) > _SAME_PLACE or told.scan_upside_down != true.scan_upside_down


def _mount_values(role: str, settings: MobileSettings) -> dict[str, Any]:
    values: dict[str, Any] = {f"{role}_mount": [round(v, 4) + 0.0 for v in getattr(settings, f"{role}_mount")]}
    return values | ({"scan_upside_down": settings.scan_upside_down} if role == "scan" else {})


def _in_words(values: Mapping[str, Any]) -> str:
    return " and ".join(f"{name} {str(value).lower()}" for name, value in values.items())


def diagnose_cloud(heard: Mapping[str, Heard], tree: TransformTree | None, told: MobileSettings) -> Iterator[Finding]:
    """For a cloud on scan. The floor itself shows whether its mount is right."""
    topic, settings = heard["scan"].topic, told
    if not any(told.cloud_mount) and heard["odom"].messages:
        with contextlib.suppress(InputError):  # the cloud's own fault then says what to set
            settings = _from_tf("cloud", {**heard, "cloud": heard["scan"]}, tree, told)
    try:
        cloud = CloudReader().read(read_cloud(heard["scan"].messages[-1][1]), settings)
    except InputError as error:
        yield Finding("FAIL", topic, str(error))
        return
    floor, drops = (int((cloud.kinds == kind).sum()) for kind in (FLOOR, DROP))
    values = {"cloud_mount": list(settings.cloud_mount)}
    if cloud.fault or not cloud.kinds.any():
        yield Finding("FAIL", topic, cloud.fault or BLIND)
    elif drops > floor:
        yield Finding("FAIL", topic, f"the floor seems to lie below where {_in_words(values)} puts it: correct that")
    elif not floor:
        yield Finding("warn", topic, f"with {_in_words(values)} it sees no floor, and so no drop: check that", values)
    else:
        clear = f"start the robot with no drop and nothing low within {cloud.blind_range:.2f} m"
        yield Finding("ok", topic, f"with {_in_words(values)} the floor is in its place; {clear}", values)
    if not settings.height:
        yield Finding("note", topic, "height is not set, so the robot will pass under nothing")


def diagnose_mount(
    role: str, heard: Mapping[str, Heard], tree: TransformTree | None, scenario: MobileScenario, readable: bool
) -> Iterator[Finding]:
    """For `role`, scan or field. `readable` says that sound messages came on it and on odom."""
    topic, told, name = heard[role].topic, scenario.controller, f"{role}_mount"
    settings, why_not = told, f"odom or {role} was not heard"
    if readable:
        try:
            settings, why_not = _from_tf(role, heard, tree, told), ""
        except InputError as error:
            why_not = str(error).partition(":")[0]
    values = _mount_values(role, settings)
    verified, disagreement = _by_motion(heard, settings) if readable and role == "scan" else (False, "")
    if disagreement:
        yield Finding("FAIL", topic, disagreement, comments={name: "WRONG: the scans disagree with it"})
    elif not why_not:
        wrong = _differ(role, told, settings) and not scenario.ros.mounts_from_tf
        text = f"tf_static gives {_in_words(values)}"
        fix = f", but the profile has {_in_words(_mount_values(role, told))}: correct it, or set mounts_from_tf to auto"
        level = "ok" if not wrong else "FAIL" if role == "scan" else "warn"
        yield Finding(level, topic, text + fix * wrong, values, {name: "from tf_static"})
    elif scenario.ros.mounts_from_tf and "tilted" in why_not:
        yield Finding("FAIL", topic, f"{why_not}: mount it level", comments={name: "NOT VERIFIED"})
    elif readable and scenario.ros.mounts_from_tf is True and "no frame of their own" not in why_not:
        yield Finding("FAIL", topic, f"mounts_from_tf is set, but {why_not}", comments={name: "NOT VERIFIED"})
    elif verified:
        text = "the scans follow odometry, so the lidar faces as scan_mount says; its x and y were not verified"
        yield Finding("ok", topic, text, comments={name: "the yaw agrees with odometry; measure x and y"})
    else:
        drive = ", or drive a curve by hand while the doctor listens" * (role == "scan")
        text = f"not verified: {_in_words(values)}, copied from the profile; {why_not}. Measure it{drive}"
        yield Finding("warn", topic, text, comments={name: "NOT VERIFIED: copied from the profile; measure it"})
