"""The paper's nodes on your own plant, in real time. It stays still until the start service is called."""

from launch import LaunchDescription
from sanes_ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("plant")
