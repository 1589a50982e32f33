"""A plain rclpy client of the action."""

from geometry_msgs.msg import Point32
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from rig import wait_for
from sanes_ros_interfaces.action import SeekSource
from std_msgs.msg import String

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Client:
    def __init__(self, robot):
        self.robot, self.request, self.feedback = robot, robot.watcher.request, []
        self.client = ActionClient(robot.watcher.node, SeekSource, f"/{robot.namespace}/seek_source")
        self.states = robot.watcher.listen(String, f"/{robot.namespace}/state", LATCHED)
        assert self.client.wait_for_server(60)
        wait_for(lambda: robot.said("not started"))

    def send(self, fence=(), frame="map", **fields):
        goal, self.feedback = SeekSource.Goal(**fields), []
        goal.fence.header.frame_id, goal.fence.polygon.points = frame, [Point32(x=x, y=y) for x, y in fence]
        sent = self.request(self.client.send_goal_async, goal, lambda m, heard=self.feedback: heard.append(m.feedback))
        wait_for(sent.done)
        return sent.result()

    def end_of(self, handle, seconds=20):
        asked = self.request(handle.get_result_async)
        wait_for(asked.done, seconds)
        return asked.result().status, asked.result().result

    def wait_for_state(self, *states):
        wait_for(lambda: self.states and self.states[-1].data in states)

    def wait_until_driving(self):
        self.wait_for_state("searching", "seeking")
        self.robot.wait_until_driving()
