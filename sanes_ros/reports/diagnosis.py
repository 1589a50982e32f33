"""What a few seconds of a robot's topics say about its set-up, each finding with its fix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.inputs.codes import codes_in
from ..core.inputs.conditioning import noise_variance
from ..core.inputs.fixes import WORST_ERROR, is_usable
from ..core.inputs.scan import View
from ..core.inputs.watchdog import MAX_AGE
from ..core.world.buffer import NO_FENCE, STAMP_LIMITS
from ..params.scenario import MobileScenario
from ..ros import commands, messages
from ..ros.clouds import CLOUD
from ..ros.graph import ROBOT_TOPICS
from ..ros.transforms import TransformTree
from ..ros.wind import is_from_gaden, read_wind
from .findings import Finding, Heard
from .mount_diagnosis import diagnose_cloud, diagnose_mount

_LEAST_RATES = {"odom": 8.0, "scan": 4.0, "distance": 1.0, "field": 0.09, "hazard": 1.0, "wind": 1.0, "fix": 0.2}
_DISCOVERY = (
    "no publisher is in sight. Behind a Discovery Server, export ROS_DISCOVERY_SERVER=ADDRESS:PORT; "
    "if an XML profile names the server, set its discoveryProtocol to SUPER_CLIENT"
)
_BEYOND_LISTENING = (
    "not verified, since the doctor never drives: that the base obeys cmd_vel and stops when it falls silent; "
    "radius, the speed limits, braking and latency; delay and seek"
)


def _absent(role: str, heard: Heard, graph: dict[str, list[str]], kinds: tuple[str, ...]) -> Finding:
    others = [topic for topic, types in graph.items() if set(types) & set(kinds) and topic != heard.topic]
    flag = f"--{role.replace('_', '-')}-topic"
    fix = f"give {flag} (launch: {role}_topic:=) one of {', '.join(others)}" if others else "start its driver"
    verb = "subscribes to" if role == "cmd_vel" else "publishes"
    return Finding("FAIL", heard.topic, f"nothing {verb} it: {fix}, or check ROS_DOMAIN_ID and the namespace")


def _timing(role: str, heard: Heard) -> Iterator[Finding]:
    arrivals = np.array([arrival for arrival, _ in heard.messages])
    rate = (len(arrivals) - 1) / max(np.ptp(arrivals), 1e-9)
    text = f"{heard.published_types[0]} at {rate:.{1 if rate >= 1 else 2}f} Hz, {heard.reliability}"
    if len(arrivals) < 2:
        fix = "too few to time; listen for longer, with --seconds"
        yield Finding("note" if role == "field" else "warn", heard.topic, f"one {heard.published_types[0]} came: {fix}")
    elif rate < _LEAST_RATES[role]:
        yield Finding(
            "warn", heard.topic, f"{text}: slow; raise the driver's rate to {_LEAST_RATES[role]:g} Hz or more"
        )
    else:
        yield Finding("ok", heard.topic, text)
    stamps = np.array([messages.stamp_of(message, arrival) for arrival, message in heard.messages])
    skew = float(np.median(stamps - arrivals))
    most_behind, most_ahead = STAMP_LIMITS["distance" if role in ("wind", "fix") else role]
    if skew > 0.1 or skew < (-0.5 if role in ("odom", "scan") else -most_behind):
        fix = "launch with use_sim_time:=true" if skew < -1e8 else "synchronise the computers' clocks, with chrony"
        level = "warn" if -most_behind <= skew <= most_ahead else "FAIL"
        yield Finding(level, heard.topic, f"stamps are {skew:+.2f} s off this clock: {fix}")
    if np.ptp(arrivals) > MAX_AGE and not np.ptp(stamps):
        yield Finding("FAIL", heard.topic, "its stamps do not advance: check the driver")


def _scan(heard: Heard, scenario: MobileScenario) -> Iterator[Finding]:
    scan = messages.read_scan(heard.messages[-1][1], 0.0)
    view, invalid = View(scan, scenario.controller), np.isnan(scan.ranges) | (scan.ranges == 0)
    beyond, free = (scan.ranges > scan.range_max) & (scan.ranges < np.inf), scenario.controller.invalid_is_free
    risk = "they are read as open space, so the robot may drive into a black or shiny thing that it has never seen"
    zeros = f"{invalid.sum() / max(len(invalid), 1):.0%} of beams are 0 or NaN"
    if view.fault:
        yield Finding("FAIL", heard.topic, view.fault + f" ({zeros})" * (not view.usable))
    elif invalid.any() and free:
        yield Finding("note", heard.topic, f"{zeros}: under invalid_is_free {risk}")
    elif invalid.mean() > 0.2:
        fix = "have no return written as +inf, or set invalid_is_free"
        yield Finding("warn", heard.topic, f"{zeros}, and it will not drive there: {fix}")
    if view.usable and not len(view.hits):
        yield Finding("warn", heard.topic, "no beam hits anything: check that the lidar turns and is not covered")
    if beyond.any():
        text = f"{beyond.sum()} beams are past range_max {scan.range_max:g}, as some drivers write for no return"
        yield Finding("note", heard.topic, f"{text}: {risk}")
    if own := int((scenario.controller.body.gaps(view.hits) < 0).sum()):
        yield Finding("warn", heard.topic, f"{own} beams hit the robot itself: filter them out, or correct scan_mount")


def _readings(role: str, heard: Heard, scenario: MobileScenario) -> Iterator[Finding]:
    member = getattr(scenario.ros, f"{role}_member")
    try:
        values = np.array([messages.read_number(message, member, role) for _, message in heard.messages])
    except InputError as error:
        yield Finding("FAIL", heard.topic, str(error))
        return
    values = values[np.isfinite(values)]
    if role == "field" and (codes := codes_in(values)).any():
        yield Finding(
            "note", heard.topic, f"{values[codes][0]:g} is taken for a code, as for out of range or not heard"
        )
        values = values[~codes]
    found = {f"{role}_type": heard.published_types[0]}
    if len(values) < 3:
        yield Finding("warn", heard.topic, "too few finite values to judge: check the sensor, or listen longer", found)
        return
    noise = float(np.sqrt(noise_variance(values).mean()))
    yield Finding("ok", heard.topic, f"reads {np.median(values):.4g} with noise {noise:.2g}", found)
    if not np.ptp(values):
        yield Finding("warn", heard.topic, "the value never changes: check that the sensor is not saturated or stuck")
    if role == "hazard" and scenario.controller.within_limit(float(np.median(values))) <= 2 * noise:
        yield Finding("FAIL", heard.topic, "at or past hazard_limit already: check that, and hazard_side")
    if role == "distance" and 3 * noise > scenario.controller.distance_error:
        bound = round(3 * noise, 3)
        yield Finding("warn", heard.topic, f"noisy: set distance_error to {bound}", {"distance_error": bound})


def _wind(heard: Heard, odometry: Heard, scenario: MobileScenario, tree: TransformTree) -> Iterator[Finding]:
    if not heard.messages:
        yield Finding("note", heard.topic, "no anemometer is heard, so the draught will be inferred from the gas")
        return
    yield from _timing("wind", heard)
    ros, last, yaw = scenario.ros, heard.messages[-1][1], scenario.controller.wind_mount[2]
    odom_frame = messages.frame_of(odometry.messages[-1][1]) if odometry.messages else messages.ODOM_FRAME
    is_fixed = tree.heading_in(frame := messages.frame_of(last), odom_frame, ros.map_frame, 0.0) is not None
    try:
        x, y = np.mean([read_wind(each, ros, yaw, 0.0 if is_fixed else None) for _, each in heard.messages], axis=0)
    except InputError as error:
        yield Finding("FAIL", heard.topic, str(error))
        return
    axis = f"the x axis of {frame}, which TF must join to odometry" if is_fixed else "ahead"
    text = f"the air moves at {np.hypot(x, y):.2f} m/s, towards {np.degrees(np.arctan2(y, x)):.0f}° left of {axis}"
    yield Finding("ok", heard.topic, f"{text}; if it truly comes from there, change wind_points")
    if is_from_gaden(last) and not ros.wind_speed_is_squared:
        text = "some versions of GADEN give the speed squared: if so, set wind_speed_is_squared"
        yield Finding("warn", heard.topic, text)


def _fix(heard: Heard, graph: dict[str, list[str]], is_needed: bool) -> Iterator[Finding]:
    """Only a fence on the earth needs one."""
    if not heard.messages or heard.published_types[0] != ROBOT_TOPICS["fix"]:
        others = any(ROBOT_TOPICS["fix"] in types for topic, types in graph.items() if "source_fix" not in topic)
        if is_needed or others:
            yield replace(_absent("fix", heard, graph, (ROBOT_TOPICS["fix"],)), level="FAIL" if is_needed else "note")
        return
    findings = list(_timing("fix", heard))
    if is_usable(*(fix := messages.read_fix(heard.messages[-1][1]))):
        findings.append(Finding("ok", heard.topic, "latitude {:.6f}, longitude {:.6f}, to {:.2g} m".format(*fix)))
    else:
        findings.append(Finding("FAIL", heard.topic, f"has no fix within {WORST_ERROR:g} m: give it a view of the sky"))
    yield from (each if is_needed or each.level != "FAIL" else replace(each, level="warn") for each in findings)


def _command(heard: Heard, graph: dict[str, list[str]], scenario: MobileScenario) -> Iterator[Finding]:
    kinds = tuple(commands.TYPES.values())
    if not heard.subscribed_types:
        yield _absent("cmd_vel", heard, graph, kinds)
    elif heard.subscribed_types[0] not in kinds:
        yield Finding("FAIL", heard.topic, f"takes {heard.subscribed_types[0]}: give a Twist or TwistStamped topic")
    elif not commands.can_send(heard.subscribed_types[0], scenario.controller):
        yield Finding("FAIL", heard.topic, commands.NEEDS_A_WHEELBASE)
    elif heard.wants_latched:
        yield Finding("FAIL", heard.topic, "its QoS is transient local, which ours does not match: make it volatile")
    else:
        yield Finding("ok", heard.topic, f"the base takes {heard.subscribed_types[0]}, {heard.reliability}")
    if heard.published_types:
        yield Finding("warn", heard.topic, "something publishes here already: stop it, or put twist_mux between")


def diagnose(
    heard: dict[str, Heard], graph: dict[str, list[str]], scenario: MobileScenario, tree: TransformTree | None = None
) -> Iterator[Finding]:
    """`heard` is by role; `graph` gives the types of every topic; `tree` is None where tf_static cannot be read."""
    readable = set()
    ranging = "distance" if heard["distance"].published_types and not heard["scan"].published_types else "scan"
    has_clouds = heard["scan"].published_types[:1] == [CLOUD]
    for role in ("odom", ranging, "field", *["hazard"] * scenario.controller.has_hazard):
        topic, fixed = heard[role], role in ("odom", "scan")
        wanted = ROBOT_TOPICS[role] if fixed else getattr(scenario.ros, f"{role}_type")
        wanted = CLOUD if role == "scan" and has_clouds else wanted
        if role == "scan" and not topic.published_types and scenario.controller.fence_is_clear:
            text = "with no range sensor, it will hit whatever stands inside the fence"
            yield (
                Finding("note", topic.topic, text)
                if scenario.controller.fence
                else Finding("FAIL", topic.topic, NO_FENCE)
            )
            ranging = ""
        elif not topic.published_types:
            others = {"odom": (), "scan": (CLOUD,)}.get(role, ("std_msgs/msg/Float32",))
            yield _absent(role, topic, graph, (ROBOT_TOPICS[role], *others))
        elif wanted != "auto" and wanted.replace("/msg/", "/") != topic.published_types[0].replace("/msg/", "/"):
            fix = f"give --{role}-topic a topic of that type" if fixed else f"set {role}_type to auto"
            yield Finding("FAIL", topic.topic, f"carries {topic.published_types[0]}, not {wanted}: {fix}")
        elif not topic.messages and role == "field" and not topic.trouble:
            fix = "check the driver; for a slow sensor, listen for longer, with --seconds"
            yield Finding("FAIL", topic.topic, f"has a publisher, but nothing arrived: {fix}")
        elif not topic.messages:
            yield Finding(
                "FAIL", topic.topic, topic.trouble or "has a publisher, but nothing arrived: check the driver"
            )
        else:
            readable.add(role)
            yield from _timing(role, topic)
            if role == "scan":
                yield from diagnose_cloud(heard, tree, scenario.controller) if has_clouds else _scan(topic, scenario)
            elif not fixed:
                yield from _readings(role, topic, scenario)
    if scenario.controller.signal == "gas" or (
        "wind" not in scenario.controller.unused_inputs and heard["wind"].messages
    ):
        yield from _wind(heard["wind"], heard["odom"], scenario, tree or TransformTree())
    is_needed = bool(scenario.controller.fence) and scenario.controller.fence_frame == "earth"
    yield from _fix(heard["fix"], graph, is_needed)
    yield from _command(heard["cmd_vel"], graph, scenario)
    for role in ("scan", "field") if ranging == "scan" and not has_clouds else ("field",):
        yield from diagnose_mount(role, heard, tree, scenario, readable >= {"odom", role})
    if not any(topic.published_types for topic in heard.values()):
        yield Finding("note", "discovery", _DISCOVERY)
    yield Finding("note", "the robot", _BEYOND_LISTENING)
