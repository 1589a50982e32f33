"""Three simulated robots that search as a team, each in a namespace of its own."""

from launch import LaunchDescription
from sanes_ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("team")
