"""A differential base in wall-clock time, in plain rclpy. It shares no code with the package.

Usage: plain_base.py NAMESPACE Twist|TwistStamped lamp|flat [lds01]. It prints each command as a line of JSON. The last
line of its standard input names a topic to withhold, or a fault: stall, freeze or restart. With lds01, it writes scans
as that lidar's driver does, and its readings go to /light.
"""

import json
import math
import random
import sys
import threading
import time
from collections import deque

import geometry_msgs.msg
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float32

LAMP, POST, POST_RADIUS, DELAY = (2.6, 0.3), (1.3, 0.1), 0.2, 1.0
WALL = -1.8


class PlainBase(Node):
    def __init__(self, namespace, command_type, field, lidar=""):
        super().__init__("plain_base", namespace=namespace)
        self.x = self.y = self.yaw = self.linear = self.angular = 0.0
        self.lit, self.withheld, self.moved_at, self.gap, self.late = (
            field == "lamp",
            "",
            time.time(),
            math.inf,
            deque(),
        )
        self.lds01, self.path, self.zero, self.told = bool(lidar), deque(maxlen=50), (0.0, 0.0), (0.0, 0.0)
        self.odom = self.create_publisher(Odometry, "odom", 10)
        self.scan = self.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.field = self.create_publisher(Float32, "/light" if lidar else "field", 10)
        self.create_subscription(getattr(geometry_msgs.msg, command_type), "cmd_vel", self.obey, 10)
        self.create_timer(0.04, self.move)
        self.create_timer(0.2, self.sense)

    def obey(self, message):
        """Like a TurtleBot3, it keeps its last command for ever, cut to steps of 0.01."""
        twist = getattr(message, "twist", message)
        self.linear, self.angular = int(twist.linear.x * 100) / 100, int(twist.angular.z * 100) / 100
        error = math.dist((self.x, self.y), LAMP)
        moving = bool(twist.linear.x or twist.angular.z)
        command = {"t": time.time(), "moving": moving, "speed": twist.linear.x, "error": error, "gap": self.gap}
        print(
            json.dumps(command | {"x": self.x, "y": self.y}),
            flush=True,
        )

    def move(self):
        dt, self.moved_at = time.time() - self.moved_at, time.time()
        dt *= self.withheld != "stall"
        self.x += self.linear * dt * math.cos(self.yaw)
        self.y += self.linear * dt * math.sin(self.yaw)
        self.yaw += self.angular * dt
        self.path.append((self.moved_at, self.x, self.y, self.yaw))
        self.gap = min(self.gap, math.dist((self.x, self.y), POST) - POST_RADIUS - (0.125 if self.lds01 else 0.105))
        message = Odometry(child_frame_id="base_footprint")
        message.header.stamp, message.header.frame_id = self.get_clock().now().to_msg(), "odom"
        pose = message.pose.pose
        if self.withheld == "restart":
            self.zero, self.withheld = (self.x, self.y), ""
        if self.withheld != "freeze":
            self.told = self.x - self.zero[0], self.y - self.zero[1]
        pose.position.x, pose.position.y = self.told
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        if self.withheld != "odom":
            self.odom.publish(message)

    def beam(self, x, y, angle):
        dx, dy = POST[0] - x, POST[1] - y
        along, across = dx * math.cos(angle) + dy * math.sin(angle), dy * math.cos(angle) - dx * math.sin(angle)
        return along - math.sqrt(POST_RADIUS**2 - across**2) if along > 0 and abs(across) < POST_RADIUS else math.inf

    def lds01_beam(self, degrees):
        """Whole millimetres, or 0. The last beam of the sweep comes first, and the lidar is behind the axle."""
        taken = time.time() - 0.2 * degrees / 360
        _, x, y, yaw = min(self.path, key=lambda entry: abs(entry[0] - taken))
        x, y, angle = x - 0.032 * math.cos(yaw), y - 0.032 * math.sin(yaw), yaw + math.radians(degrees)
        wall = (WALL - y) / math.sin(angle) if math.sin(angle) < 0 else math.inf
        metres = min(self.beam(x, y, angle), wall) + random.gauss(0, 0.008)
        return round(metres, 3) if 0.12 <= metres <= 3.5 else 0.0

    def sense(self):
        scan = LaserScan(angle_increment=math.tau / 240, range_min=0.12, range_max=3.5)
        scan.header.stamp = self.get_clock().now().to_msg()
        scan.ranges = [self.beam(self.x, self.y, self.yaw + i * math.tau / 240) for i in range(240)]
        if self.lds01 and self.path:
            scan.header.frame_id, scan.angle_increment, scan.angle_max = "base_scan", math.tau / 360, math.radians(359)
            scan.time_increment, scan.scan_time = 0.2 / 360, 0.2
            scan.ranges = [self.lds01_beam(degrees) for degrees in range(360)]
        if self.withheld != "scan":
            self.scan.publish(scan)
        light = 50 / (math.dist((self.x, self.y), LAMP) ** 2 + 0.1) if self.lit else 1.0
        self.late.append(light * random.gauss(1, 0.03))
        if len(self.late) > DELAY / 0.2:
            reading = Float32(data=self.late.popleft())
            if self.withheld != "field":
                self.field.publish(reading)


def main():
    random.seed(0)
    rclpy.init()
    base = PlainBase(*sys.argv[1:])

    def listen():
        for line in sys.stdin:
            base.withheld = line.strip()

    threading.Thread(target=listen, daemon=True).start()
    rclpy.spin(base)


if __name__ == "__main__":
    main()
