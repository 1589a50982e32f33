"""The safety filter alone on your own robot: commands on cmd_vel_in come out safe on cmd_vel."""

from launch import LaunchDescription
from sanes_ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("safety_filter")
