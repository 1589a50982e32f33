"""The parameters that only matter between a controller and ROS."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.declare import param
from ..ros.graph import check_ros_name


@dataclass(frozen=True)
class RosSettings:
    autostart: bool = param(False, "drive without the `start` service; launch files set it, in simulation only")
    resume: bool = param(
        False, "the first search goes on from the newest checkpoint, once a map pose or a fix has come"
    )
    checkpoints: str = param("", "the folder for them; left out, `sanes` in ROS's home, and none under simulated time")
    odom_topic: str = param(
        "odom", "the topic of the robot's odometry, unless a launch argument or a remapping names one"
    )
    scan_topic: str = param("scan", "the same for its scans")
    fix_topic: str = param("fix", "the same for its satellite fixes, if it has any")
    field_type: str = param("auto", "type of `field`, as std_msgs/msg/Float32; `auto` follows the publisher")
    field_member: str = param("", "where the number is, such as `data[2]`; empty for the type's usual one")
    distance_type: str = param("auto", "the same for `distance`")
    distance_member: str = param("", "as field_member")
    hazard_type: str = param("auto", "the same for `hazard`")
    hazard_member: str = param("", "as field_member")
    wind_type: str = param("auto", "the same for `wind`, which is read under `signal: gas` and `auto`")
    wind_member: str = param("", "where its vector is, or its speed in m/s; empty for the type's usual one")
    wind_direction_member: str = param("", "where its direction is, if it has no vector")
    wind_points: str = param(
        "auto",
        "where the air goes or comes from; `auto` takes a vector for downwind, and of directions only GADEN's",
        words=("auto", "downwind", "upwind"),
    )
    wind_angle: str = param(
        "radians",
        "of that direction from the sensor's x: anticlockwise, or for `compass` in degrees clockwise",
        words=("radians", "degrees", "compass"),
    )
    wind_speed_is_squared: bool = param(False, "the speed is in m²/s², as from some versions of GADEN")
    cmd_vel_type: str = param(
        "auto",
        "`auto` follows the subscriber; `mavros` is in odometry's frame, never pauses, and holds the height",
        words=("auto", "twist", "twist_stamped", "ackermann", "mavros"),
    )
    team_topic: str = param("", "the one topic on which all robots of a team talk, such as /team; empty for no team")
    command_timeout: float = param(0.5, "for which the safety filter keeps up a command", "s", (0.05, 3600))
    map_frame: str = param("map", "the frame of SLAM or AMCL on TF, and of the topic `map`; empty to use neither")
    source_frame: str = param(
        "odom",
        "of `source`, `sources` and the action's estimates; `map` once there is a map pose",
        words=("odom", "map"),
    )
    pause_timeout: float = param(0.0, "silence on `pause` that pauses, as in twist_mux; 0 is none", "s", (0, 3600))
    fault_timeout: float = param(30.0, "for which a fault may hold the robot before its goal aborts", "s", (1, 1e6))
    mounts_from_tf: bool | str = param(
        "auto",
        "`auto` takes each sensor's mount from TF where it is there; `true` insists on that; needs tf2_msgs",
        words=("auto", "true", "false"),
    )

    def __post_init__(self) -> None:
        for name in (self.odom_topic, self.scan_topic, self.fix_topic, self.team_topic):
            check_ros_name(name)

    def topic(self, role: str) -> str:
        """The profile's name for one of the graph's topics."""
        return getattr(self, f"{role}_topic", "") or role


@dataclass(frozen=True)
class PlantRosSettings:
    objective_type: str = param("auto", "type of `objective`, as std_msgs/msg/Float64; `auto` follows the publisher")
    objective_member: str = param("", "where the number is, such as `data[2]`; empty for the type's usual one")
    barrier_type: str = param("auto", "the same for `barrier`")
    barrier_member: str = param("", "as objective_member; an array there holds several barriers")
