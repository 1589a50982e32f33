"""What a few seconds of a robot's topics say about its set-up, each finding with its fix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import messages
from ..core.errors import InputError
from ..core.mobile.conditioning import looks_logarithmic, noise_variance
from ..core.mobile.geometry import lengths
from ..core.mobile.scan import View
from ..core.mobile.pulse import MAX_AGE
from ..graph import ROBOT_TOPICS
from ..params.scenario import MobileScenario

_LEAST_RATES = {"odom": 8.0, "scan": 4.0, "distance": 1.0, "field": 1.0}


@dataclass
class Heard:
    """One topic, as the doctor met it."""

    topic: str
    published_types: list[str] = field(default_factory=list)
    subscribed_types: list[str] = field(default_factory=list)
    reliability: str = ""
    wants_latched: bool = False
    trouble: str = ""
    messages: list[tuple[float, Any]] = field(default_factory=list)
    """Arrival time and message."""


@dataclass(frozen=True)
class Finding:
    level: str
    """ok, warn or FAIL."""
    topic: str
    text: str
    parameters: dict[str, Any] = field(default_factory=dict)
    """What it would put in a starting parameter file."""


def _absent(role: str, heard: Heard, graph: dict[str, list[str]], kinds: tuple[str, ...]) -> Finding:
    others = [topic for topic, types in graph.items() if set(types) & set(kinds) and topic != heard.topic]
    flag = f"--{role.replace('_', '-')}-topic"
    fix = f"give {flag} (launch: {role}_topic:=) one of {', '.join(others)}" if others else "start its driver"
    verb = "subscribes to" if role == "cmd_vel" else "publishes"
    return Finding("FAIL", heard.topic, f"nothing {verb} it: {fix}, or check ROS_DOMAIN_ID and the namespace")


def _timing(role: str, heard: Heard) -> Iterator[Finding]:
    arrivals = np.array([arrival for arrival, _ in heard.messages])
    rate = (len(arrivals) - 1) / max(np.ptp(arrivals), 1e-9)
    text = f"{heard.published_types[0]} at {rate:.1f} Hz, {heard.reliability}"
    if rate < _LEAST_RATES[role]:
        yield Finding(
            "warn", heard.topic, f"{text}: slow; raise the driver's rate to {_LEAST_RATES[role]:g} Hz or more"
        )
    else:
        yield Finding("ok", heard.topic, text)
    skew = float(np.median([messages.stamp_of(message, arrival) - arrival for arrival, message in heard.messages]))
    if skew > 0.1 or skew < (-0.5 if role in ("odom", "scan") else -60):
        fix = "launch with use_sim_time:=true" if skew < -1e8 else "synchronise the computers' clocks, with chrony"
        yield Finding(
            "FAIL" if abs(skew) > MAX_AGE else "warn", heard.topic, f"stamps are {skew:+.2f} s off this clock: {fix}"
        )


def _scan(heard: Heard, scenario: MobileScenario) -> Iterator[Finding]:
    scan = messages.read_scan(heard.messages[-1][1], 0.0)
    view, invalid = View(scan, scenario.controller), np.mean(np.isnan(scan.ranges) | (scan.ranges == 0))
    if not view.usable or (invalid > 0.2 and not scenario.controller.invalid_is_free):
        text = f"{invalid:.0%} of beams are 0 or NaN, and it will not drive there: have no return written as +inf"
        yield Finding("warn" if view.usable else "FAIL", heard.topic, f"{text}, or set invalid_is_free")
    if own := int((lengths(view.hits) < scenario.controller.radius).sum()):
        yield Finding("warn", heard.topic, f"{own} beams hit the robot itself: filter them out, or correct scan_mount")


def _readings(role: str, heard: Heard, scenario: MobileScenario) -> Iterator[Finding]:
    member = getattr(scenario.ros, f"{role}_member")
    try:
        values = np.array([messages.read_number(message, member, role) for _, message in heard.messages])
    except InputError as error:
        yield Finding("FAIL", heard.topic, str(error))
        return
    values, found = values[np.isfinite(values)], {f"{role}_type": heard.published_types[0]}
    if len(values) < 3:
        yield Finding("warn", heard.topic, "too few finite values to judge: check the sensor, or listen longer", found)
        return
    noise = float(np.sqrt(noise_variance(values).mean()))
    yield Finding("ok", heard.topic, f"reads {np.median(values):.4g} with noise {noise:.2g}", found)
    if not np.ptp(values):
        yield Finding("warn", heard.topic, "the value never changes: check that the sensor is not saturated or stuck")
    if role == "field" and looks_logarithmic(values) and scenario.controller.transform == "log":
        yield Finding("FAIL", heard.topic, "negative, as dBm is: set transform to none", {"transform": "none"})
    if role == "distance" and 3 * noise > scenario.controller.distance_error:
        bound = round(3 * noise, 3)
        yield Finding("warn", heard.topic, f"noisy: set distance_error to {bound}", {"distance_error": bound})


def _command(heard: Heard, graph: dict[str, list[str]]) -> Iterator[Finding]:
    kinds = (messages.TWIST, messages.TWIST_STAMPED)
    if not heard.subscribed_types:
        yield _absent("cmd_vel", heard, graph, kinds)
    elif heard.subscribed_types[0] not in kinds:
        yield Finding("FAIL", heard.topic, f"takes {heard.subscribed_types[0]}: give a Twist or TwistStamped topic")
    elif heard.wants_latched:
        yield Finding("FAIL", heard.topic, "its QoS is transient local, which ours does not match: make it volatile")
    else:
        yield Finding("ok", heard.topic, f"the base takes {heard.subscribed_types[0]}, {heard.reliability}")
    if heard.published_types:
        yield Finding("warn", heard.topic, "something publishes here already: stop it, or put twist_mux between")


def diagnose(heard: dict[str, Heard], graph: dict[str, list[str]], scenario: MobileScenario) -> Iterator[Finding]:
    """`heard` is by role; `graph` gives the types of every topic."""
    ranging = "distance" if heard["distance"].published_types and not heard["scan"].published_types else "scan"
    for role in ("odom", ranging, "field"):
        topic, fixed = heard[role], role in ("odom", "scan")
        wanted = ROBOT_TOPICS[role] if fixed else getattr(scenario.ros, f"{role}_type")
        if not topic.published_types:
            yield _absent(role, topic, graph, (ROBOT_TOPICS[role], *(() if fixed else ("std_msgs/msg/Float32",))))
        elif wanted != "auto" and wanted.replace("/msg/", "/") != topic.published_types[0].replace("/msg/", "/"):
            fix = f"give --{role}-topic a topic of that type" if fixed else f"set {role}_type to auto"
            yield Finding("FAIL", topic.topic, f"carries {topic.published_types[0]}, not {wanted}: {fix}")
        elif not topic.messages:
            yield Finding(
                "FAIL", topic.topic, topic.trouble or "has a publisher, but nothing arrived: check the driver"
            )
        else:
            yield from _timing(role, topic)
            yield from _scan(topic, scenario) if role == "scan" else () if fixed else _readings(role, topic, scenario)
    yield from _command(heard["cmd_vel"], graph)
