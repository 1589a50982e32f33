"""Standard ROS messages to and from plain values, without ROS.

Readers take any object with the message's attributes, and writers give nested dicts, so nodes and bags share them.
"""

from __future__ import annotations

import json
import math
import re
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.inputs.scan import Scan
from ..core.values import Command, Source
from .field_types import MEMBERS, type_name

Fields = dict[str, Any]
MAP_FRAME, ODOM_FRAME, BASE_FRAME = "map", "odom", "base_link"
SCAN_FRAME = "base_scan"
TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_NO_FIX, _DIAGONAL_KNOWN = -1, 2  # NavSatFix's codes for its status and its covariance
_USUAL_FIX_ERROR = 3.0  # metres, for a receiver that states none
_USUAL_MEMBERS = ("data", "illuminance", "range", "temperature", "fluid_pressure", "relative_humidity", "value")


def stamp_of(message: Any, arrival: float) -> float:
    """The message's stamp in seconds; `arrival` if it has none, or its driver left it at zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    if stamp is None or (not stamp.sec and not stamp.nanosec and arrival > 1):
        return arrival
    return round(stamp.sec + stamp.nanosec * 1e-9, 9)


def frame_of(message: Any) -> str:
    """The message's frame; empty if it has no header."""
    return getattr(getattr(message, "header", None), "frame_id", "")


def yaw_of(q: Any) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)  # ** can overflow


def read_pose(odometry: Any) -> tuple[float, float, float]:
    pose = odometry.pose.pose
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)


def read_fix(message: Any) -> tuple[float, float, float]:
    """A NavSatFix's latitude, longitude and error, as `observe_fix` takes them. The error of a lost fix is inf."""
    (east, between, _), (_, north, _) = np.reshape(message.position_covariance, (3, 3))[:2].tolist()
    variance = (east + north) / 2 + math.hypot((east - north) / 2, between)
    error = math.sqrt(variance) if message.position_covariance_type and variance > 0 else _USUAL_FIX_ERROR
    # Many drivers never set the status, which Jazzy then leaves at −2.
    return message.latitude, message.longitude, math.inf if message.status.status == _NO_FIX else error


def read_scan(scan: Any, arrival: float) -> Scan:
    with np.errstate(invalid="ignore"):  # some drivers write signalling NaNs
        ranges = np.asarray(scan.ranges, dtype=float)
    limits = scan.range_min, scan.range_max
    return Scan(stamp_of(scan, arrival), scan.angle_min, scan.angle_increment, ranges, *limits, scan.time_increment)


def read_twist(message: Any) -> Command:
    twist = getattr(message, "twist", message)
    return Command(twist.linear.x, twist.angular.z, lateral=twist.linear.y)


def member_of(message: Any, member: str) -> Any:
    """What is at `member`, such as `data[2]` or `gas.ppm`; None if nothing is."""
    try:
        for part in re.findall(r"-?\w+", member):
            message = message[int(part)] if part.lstrip("-").isdigit() else getattr(message, part)
    except (AttributeError, IndexError, TypeError):
        return None
    return message


def read_number(message: Any, member: str, topic: str) -> float:
    """The number at `member`; an empty one means the type's usual member."""
    member = (
        member
        or MEMBERS.get(type_name(message))
        or next((name for name in _USUAL_MEMBERS if hasattr(message, name)), "")
    )
    value = member_of(message, member)
    try:
        if isinstance(value, (str, bytes)) or np.ndim(value):
            raise TypeError
        return float(value)
    except TypeError:
        raise InputError(
            f"{topic} has no single number at '{member}': set {topic}_member to one, such as data[0]"
        ) from None


def read_barriers(message: Any, member: str) -> list[float]:
    """As `read_number`, but an array there, such as a Float64MultiArray's, holds a number for each barrier."""
    values = np.asarray(member_of(message, member or "data"))
    if values.ndim == 1 and values.size and np.issubdtype(values.dtype, np.number):
        return [float(value) for value in values]
    return [read_number(message, member, "barrier")]


def read_distance(message: Any, member: str) -> tuple[float, float]:
    """Metres, and the most that the sensor reads.

    By REP 117, a Range of +inf is free up to its maximum, and one outside its limits is invalid.
    """
    metres = read_number(message, member, "distance")
    longest = getattr(message, "max_range", 0.0)
    if not longest:
        return metres, math.inf
    return longest if metres == math.inf else metres if metres <= longest else math.nan, longest


def read_parameters(message: Any) -> dict[str, Any]:
    """The inverse of `parameters`."""
    try:
        return {entry.key: json.loads(entry.value) for status in message.status[:1] for entry in status.values}
    except json.JSONDecodeError:
        raise InputError("the parameters on sanes/parameters are damaged: give --profile") from None


def read_topics(message: Any) -> dict[str, str]:
    """From the same message, the full name of each of the robot's topics; older ones hold none."""
    return {entry.key: entry.value for status in message.status[1:2] for entry in status.values}


def time(t: float) -> Fields:
    seconds, nanoseconds = divmod(max(round(t * 1e9), 0), 10**9)
    return {"sec": seconds, "nanosec": nanoseconds}


def header(t: float, frame: str = "") -> Fields:
    return {"stamp": time(t), "frame_id": frame}


def pose(x: float, y: float, yaw: float = 0.0) -> Fields:
    return {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}


def odometry(t: float, x: float, y: float, yaw: float) -> Fields:
    return {"header": header(t, ODOM_FRAME), "child_frame_id": BASE_FRAME, "pose": {"pose": pose(x, y, yaw)}}


def transform(t: float, parent: str, child: str, x: float, y: float, yaw: float, flipped: bool = False) -> Fields:
    """The pose of `child` in `parent`, as a TFMessage. A `flipped` frame has its z down."""
    turn = pose(x, y, yaw)["orientation"]
    step = {
        "translation": {"x": x, "y": y},
        "rotation": {"x": turn["w"], "y": turn["z"], "w": 0.0} if flipped else turn,
    }
    return {"transforms": [{"header": header(t, parent), "child_frame_id": child, "transform": step}]}


def map_correction(t: float, x: float, y: float, yaw: float) -> Fields:
    """The pose of the odometry frame in the map's."""
    return transform(t, MAP_FRAME, ODOM_FRAME, x, y, yaw)


def occupancy_grid(t: float, cells: Any, resolution: float, origin: tuple[float, ...]) -> Fields:
    info = {"resolution": resolution, "height": len(cells), "width": len(cells[0]), "origin": pose(*origin)}
    return {"header": header(t, MAP_FRAME), "info": info, "data": np.ravel(cells).tolist()}


def laser_scan(scan: Scan) -> Fields:
    return {
        "header": header(scan.time, BASE_FRAME),
        "angle_min": scan.angle_min,
        "angle_max": scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        "angle_increment": scan.angle_increment,
        "time_increment": scan.time_increment,
        "range_min": scan.range_min,
        "range_max": scan.range_max,
        "ranges": scan.ranges.tolist(),
    }


def illuminance(t: float, value: float) -> Fields:
    return {"header": header(t, BASE_FRAME), "illuminance": value}


def temperature(t: float, value: float) -> Fields:
    return {"header": header(t, BASE_FRAME), "temperature": value}


def fix(t: float, latitude: float, longitude: float, error: float) -> Fields:
    return {
        "header": header(t, BASE_FRAME),
        "status": {"status": 0 if math.isfinite(error) else _NO_FIX},
        "latitude": latitude,
        "longitude": longitude,
        "position_covariance": np.diag([error**2 if math.isfinite(error) else 0.0] * 3).ravel().tolist(),
        "position_covariance_type": _DIAGONAL_KNOWN,
    }


def wind(t: float, x: float, y: float) -> Fields:
    return {"header": header(t, BASE_FRAME), "vector": {"x": x, "y": y}}


def distance(t: float, metres: float) -> Fields:
    return {"header": header(t, BASE_FRAME), "field_of_view": math.tau, "max_range": 100.0, "range": min(metres, 100.0)}


def twist(command: Command) -> Fields:
    linear = {"x": float(command.linear), "y": float(command.lateral)}
    return {"linear": linear, "angular": {"z": float(command.angular)}}


def twist_stamped(t: float, command: Command, frame: str = BASE_FRAME) -> Fields:
    return {"header": header(t, frame), "twist": twist(command)}


def source(t: float, place: Any, covariance: Any, frame: str = ODOM_FRAME) -> Fields:
    full = np.zeros((6, 6))
    full[:2, :2] = covariance
    estimate = {"pose": pose(float(place[0]), float(place[1])), "covariance": full.ravel().tolist()}
    return {"header": header(t, frame), "pose": estimate}


def sources(t: float, found: Sequence[Source], frame: str = ODOM_FRAME) -> Fields:
    """Those that are confirmed, as a PoseArray."""
    return {"header": header(t, frame), "poses": [pose(*each.place) for each in found if each.confirmed]}


def strengths(t: float, found: Sequence[Source]) -> Fields:
    """Of every source so far, as a JointState: the standard message that is a stamp and named numbers."""
    names = [f"{name}[{index}]" for index in range(len(found)) for name in ("strength", "low", "high")]
    numbers = [number for each in found for number in (each.strength, *each.strength_interval)]
    return {"header": header(t), "name": names, "position": numbers}


def byte_array(data: bytes) -> Fields:
    return {"data": array("B", data)}


def parameters(t: float, values: Mapping[str, Any], topics: Mapping[str, str] | None = None) -> Fields:
    """The run's parameters and topic names as a DiagnosticArray, so that a bag carries the settings that made it."""
    entries = [{"key": name, "value": json.dumps(value)} for name, value in values.items()]
    names = [{"key": role, "value": name} for role, name in (topics or {}).items()]
    statuses = [{"name": "parameters", "values": entries}, *[{"name": "topics", "values": names}] * bool(names)]
    return {"header": header(t), "status": statuses}
