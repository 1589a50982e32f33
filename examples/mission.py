"""A mission in plain rclpy: have Nav2 drive to each place in turn, and search from there until a source is found.

Usage: python3 examples/mission.py [--via X Y]... [--time-limit SECONDS] [--reach METRES]
Places are in the map frame. With none, it searches from where the robot stands, and needs no Nav2.
"""

import argparse
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point32
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from sanes_ros_interfaces.action import SeekSource

SILENCE = 10.0  # seconds without feedback, after which the server is taken to have been killed
interrupts: list[int] = []


def note_interrupt(number: int, _frame: Any) -> None:
    """The first signal cancels the goal. A second one ends the script, should the server never answer."""
    interrupts.append(number)
    signal.signal(number, signal.SIG_DFL)


def wait(node: Node, future: Any, give_up: Callable[[], object] = bool) -> Any:
    while not future.done() and not give_up():
        rclpy.spin_once(node, timeout_sec=0.1)
    return future.result()


def run_action(node: Node, kind: Any, name: str, goal: Any, on_feedback: Callable | None = None) -> tuple[bool, Any]:
    """Whether the goal succeeded, and its result. Ctrl-C or `kill` cancels it, or the robot would drive on."""
    client = ActionClient(node, kind, name)
    if not client.wait_for_server(30.0):
        sys.exit(f"nothing serves {name}: launch it, and check the namespace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, note_interrupt)
    heard_at = time.monotonic()

    def hear(message: Any) -> None:
        nonlocal heard_at
        heard_at = time.monotonic()
        if on_feedback:
            on_feedback(message)

    handle = wait(node, client.send_goal_async(goal, hear))
    if not handle.accepted:
        sys.exit(f"{name} refused the goal")
    answer = wait(node, handle.get_result_async(), lambda: interrupts or time.monotonic() - heard_at > SILENCE)
    if interrupts:
        wait(node, handle.cancel_goal_async())
        sys.exit("cancelled")
    if answer is None:  # a server that is killed outright cannot answer, even once it is restarted
        handle.cancel_goal_async()
        sys.exit(f"{name} has fallen silent: check its node")
    client.destroy()
    return answer.status == GoalStatus.STATUS_SUCCEEDED, answer.result


def navigate(node: Node, x: float, y: float) -> bool:
    from nav2_msgs.action import NavigateToPose

    goal = NavigateToPose.Goal()
    goal.pose.header.frame_id, goal.pose.pose.position.x, goal.pose.pose.position.y = "map", x, y
    return run_action(node, NavigateToPose, "navigate_to_pose", goal)[0]


def seek(node: Node, centre: list[float] | None, reach: float, time_limit: float) -> bool:
    goal = SeekSource.Goal(time_limit=time_limit)
    if centre:
        goal.fence.header.frame_id = "map"
        goal.fence.polygon.points = [Point32(x=centre[0] + side, y=centre[1] + side) for side in (-reach, reach)]

    def show(message: Any) -> None:
        feedback = message.feedback
        text = f"{feedback.state}, to within {feedback.uncertainty:.1f} m {feedback.reason}"
        node.get_logger().info(text, throttle_duration_sec=2.0)

    result = run_action(node, SeekSource, "seek_source", goal, show)[1]
    found = result.state == "found"  # a goal also succeeds when its area is clear
    place, frame = result.estimate.pose.pose.position, result.estimate.header.frame_id
    print(f"found at {place.x:.2f} {place.y:.2f} in {frame}" if found else f"{result.state}: {result.reason}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--via", nargs=2, type=float, action="append", metavar=("X", "Y"))
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds for each search")
    parser.add_argument("--reach", type=float, default=5.0, help="metres from each place to its square fence")
    arguments = parser.parse_args(remove_ros_args()[1:])
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # rclpy's own would close before the cancel is sent
    node = Node("mission")
    for place in arguments.via or [None]:
        if place and not navigate(node, *place):
            print(f"Nav2 did not reach {place}")
        elif seek(node, place, arguments.reach, arguments.time_limit):
            return 0
    return 1


if __name__ == "__main__":
    sys.exit(main())
