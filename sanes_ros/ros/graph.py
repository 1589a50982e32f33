"""The node graphs and their topics, declared once for the launch files, `sanes run --ros` and the tests."""

from __future__ import annotations

import os
import random
import re

from ..core.errors import InputError

STAGES = ("estimator", "predictor", "qp_filter", "dither")
GRAPHS = {
    "point": (*STAGES, "sensor"),
    "plant": (*STAGES[:-1], "plant_io"),
    "robot": (*STAGES, "base", "markers"),
    "mobile": (*STAGES, "base", "markers", "simulator"),
    "team": (*STAGES, "base", "markers", "simulator"),
    "gazebo": (*STAGES, "base", "markers", "sensor"),
    "safety_filter": ("safety_filter",),
}
"""Each name is a node, its executable and its file in nodes/. In a simulation, the last one owns the truth."""

ROBOT_TOPICS = {
    "odom": "nav_msgs/msg/Odometry",
    "scan": "sensor_msgs/msg/LaserScan",
    "distance": "sensor_msgs/msg/Range",
    "field": "sensor_msgs/msg/Illuminance",
    "hazard": "sensor_msgs/msg/Temperature",
    "wind": "geometry_msgs/msg/Vector3Stamped",
    "fix": "sensor_msgs/msg/NavSatFix",
    "cmd_vel": "geometry_msgs/msg/TwistStamped",
}
"""What a robot and the controller exchange, with the types that our simulators use."""
PLANT_TOPICS = {
    "objective": "std_msgs/msg/Float64",
    "barrier": "std_msgs/msg/Float64",
    "theta": "std_msgs/msg/Float64MultiArray",
    "centre": "std_msgs/msg/Float64MultiArray",
}
"""The same for a user's own plant and the paper's nodes: y, z, θ and θ̂."""
COMMANDS_IN = "cmd_vel_in"
"""Where the safety filter takes a Twist or a TwistStamped."""
MAP_TOPICS = {"tf": "tf2_msgs/msg/TFMessage", "map": "nav_msgs/msg/OccupancyGrid"}
"""Optional inputs, from SLAM or from AMCL and a map server."""
TEAM_TOPIC = {"team": "std_msgs/msg/UInt8MultiArray"}
PAUSE_TOPIC = {"pause": "std_msgs/msg/Bool"}
INSPECTION = "sanes/inspection"
OUTPUT_TOPICS = {
    INSPECTION: "std_msgs/msg/UInt8MultiArray",
    "state": "std_msgs/msg/String",
    "source": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "source_fix": "sensor_msgs/msg/NavSatFix",
    "sources": "geometry_msgs/msg/PoseArray",
    "strengths": "sensor_msgs/msg/JointState",
    "markers": "visualization_msgs/msg/MarkerArray",
    "sanes/parameters": "diagnostic_msgs/msg/DiagnosticArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
TRUTH_TOPICS = {"true_pose": "nav_msgs/msg/Odometry", "/clock": "rosgraph_msgs/msg/Clock"}
TOPIC_TYPES = ROBOT_TOPICS | PLANT_TOPICS | MAP_TOPICS | PAUSE_TOPIC | TEAM_TOPIC | OUTPUT_TOPICS | TRUTH_TOPICS
TOPIC_TYPES["tf_static"] = MAP_TOPICS["tf"]
LATCHED_TOPICS = ("state", "sanes/parameters", INSPECTION, "map", "tf_static")
"""Those whose last message is kept for a subscriber that comes late."""

STAGE_TOPICS = {
    "estimator": "sanes/estimate",
    "predictor": "sanes/prediction",
    "qp_filter": "sanes/drive",
    "dither": "sanes/inputs",
}
READINGS, STATUS, PERMIT = "sanes/readings", "sanes/status", "sanes/permit"
ORDERS, KEPT_ORDERS = "sanes/orders", "sanes/kept_orders"
NO_PERMIT = "waiting for the base node's permit"
# A robot in a namespace may keep its transforms there, as a TurtleBot 4 does, or share the global ones.
TF_TOPICS = ("/tf", "/tf_static", "tf", "tf_static")
_ON_A_BASE = (*ROBOT_TOPICS, *MAP_TOPICS, *PAUSE_TOPIC, *OUTPUT_TOPICS, *TRUTH_TOPICS)
RECORDED_TOPICS = (*_ON_A_BASE, *STAGE_TOPICS.values(), READINGS, STATUS, PERMIT, ORDERS, *TF_TOPICS)
RECORDED_ON_A_PLANT = (*PLANT_TOPICS, "sanes/parameters", "/diagnostics", *STAGE_TOPICS.values(), READINGS)


def check_ros_name(name: str) -> str:
    """`name`, if ROS would take it as a topic or a namespace."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", name, re.ASCII):
        raise InputError(f"{name!r} is no ROS name: use letters, digits and _, parted by /, and no digit first")
    return name


def robot_prefixes(robots: int) -> list[str]:
    """What the names of each simulated robot's nodes and topics begin with."""
    return [f"robot_{number}/" for number in range(1, robots + 1)] if robots > 1 else [""]


def namespaced(kind: str, namespace: str, robots: int) -> list[tuple[str, str]]:
    """The name and the namespace of each node of a graph. One simulator serves all robots."""
    *own, last = GRAPHS[kind]
    spaces = [f"{namespace}/{prefix}".strip("/") for prefix in robot_prefixes(robots)]
    return [*((name, space) for space in spaces for name in own), (last, namespace)]


def spare_domain(preferred: int | None = None) -> int:
    """A ROS domain that is not the user's own: `preferred` if it will do, else one at random."""
    own = os.environ.get("ROS_DOMAIN_ID", "0").strip()
    spare = [domain for domain in range(40, 101) if str(domain) != own]
    return preferred if preferred is not None and preferred in spare else random.SystemRandom().choice(spare)


def discovery_environment() -> dict[str, str]:
    """A Discovery Server tells a plain client only of the topics that it uses already; `auto` types need them all."""
    return {"ROS_SUPER_CLIENT": "TRUE"} if os.environ.get("ROS_DISCOVERY_SERVER") else {}


def loopback_environment(domain: int | None) -> dict[str, str]:
    """The variables that keep a simulation off the network, so that it can never command a real robot."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1"}
    variables |= {name: "" for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER") if name in os.environ}
    if os.environ.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    if domain is not None:
        variables |= {"ROS_DOMAIN_ID": str(domain), "GZ_PARTITION": f"sanes_{domain}"}
    return variables
