"""`sanes watch`: a robot's search in a browser, with a Stop button."""

from __future__ import annotations

from argparse import Namespace

from ..ros.graph import check_ros_name
from ..ros.processes import interruptible, require_rclpy
from ..watch.server import serving


def main(arguments: Namespace) -> int:
    check_ros_name(arguments.namespace)
    require_rclpy()
    from ..nodes.common.onlooker import Onlooker

    with interruptible() as stop, Onlooker(arguments.namespace) as robot, serving(robot, arguments.port):
        while not stop():
            robot.spin()
    return 0
