"""What reaches a car's driver and an autopilot, over DDS."""

import contextlib
import math

import pytest
from helpers import require


@contextlib.contextmanager
def filtering(tmp_path, profile, kind, changes):
    """The safety filter for a base that faces north, and is told to drive a left curve. Gives what it is sent."""
    require("rclpy")
    from geometry_msgs.msg import Twist, Vector3
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from rig import Watcher

    from sanes_ros.nodes.common.fill import fill, message_class
    from sanes_ros.params.scenario import load, save
    from sanes_ros.ros import messages, processes

    told = {"fence": [-9, -9, 9, 9], "fence_is_clear": True, "cross_check": False, "odom_topic": "odom"}
    save(load(profile, told | changes), parameters := tmp_path / "parameters.yaml")
    watcher, base = Watcher(), {"z": 10.0, "is_told": False}
    node, sent = watcher.node, watcher.listen(message_class(kind), "/dialect/cmd_vel", qos_profile_sensor_data)
    odom, wanted = (
        node.create_publisher(Odometry, "/dialect/odom", 10),
        node.create_publisher(Twist, "/dialect/cmd_vel_in", 10),
    )

    def tick():
        fields = messages.odometry(node.get_clock().now().nanoseconds * 1e-9, 0.0, 0.0, math.pi / 2)
        fields["pose"]["pose"]["position"]["z"] = base["z"]
        odom.publish(fill(Odometry(), fields))
        if base["is_told"]:
            wanted.publish(Twist(linear=Vector3(x=0.3), angular=Vector3(z=0.2)))

    node.create_timer(0.05, tick)
    child = processes.start(processes.node_command("safety_filter", parameters, "dialect"), {})
    try:
        yield sent, base, watcher
    finally:
        processes.end([child])
        watcher.close()


def test_a_car_gets_a_steering_angle_if_that_is_what_subscribes(tmp_path):
    with filtering(tmp_path, "car", "ackermann_msgs/msg/AckermannDriveStamped", {}) as (sent, base, _):
        from rig import wait_for

        base["is_told"] = True
        drive = wait_for(lambda: next((each.drive for each in sent if each.drive.speed), None))
        assert (drive.speed, drive.steering_angle) == pytest.approx((0.3, math.atan(0.32 * 0.2 / 0.3)))


def test_a_steering_angle_is_not_guessed_without_the_wheelbase(tmp_path):
    with filtering(tmp_path, "car", "ackermann_msgs/msg/AckermannDriveStamped", {"wheelbase": 0}) as (
        sent,
        base,
        watcher,
    ):
        from rig import wait_for

        base["is_told"] = True
        wait_for(lambda: sent and any("wheelbase" in text for *_, text in watcher.diagnostics))
        assert not any(each.drive.speed for each in sent)


def test_mavros_gets_a_steady_stream_of_east_north_and_up(tmp_path):
    with filtering(tmp_path, "multirotor", "geometry_msgs/msg/TwistStamped", {}) as (sent, base, _):
        from rig import wait_for

        wait_for(lambda: len(sent) > 15)
        assert not any(each.twist.linear.x or each.twist.linear.y or each.twist.linear.z for each in sent)
        base["is_told"] = True
        twist = wait_for(lambda: next((each.twist for each in sent if each.twist.linear.y), None))
        assert (twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z) == pytest.approx((0, 0.3, 0, 0.2))
        base["z"] = 9.6
        wait_for(lambda: sent[-1].twist.linear.z == pytest.approx(0.2))
