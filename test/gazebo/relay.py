"""A stand-in for ros_gz_bridge. It reads the shipped bridge file, so a wrong name there fails the tests."""

import json
import subprocess
import threading
from pathlib import Path

import yaml

from sanes_ros.nodes.common.fill import fill, message_class
from sanes_ros.params.share import share_directory
from sanes_ros.ros import processes


def stamp(time):
    return {"sec": int(time.get("sec", 0)), "nanosec": time.get("nsec", 0)}


def floats(fields):
    return {name: float(value) for name, value in fields.items()}


def odometry(gz):
    pose = {"position": floats(gz["pose"]["position"]), "orientation": {"w": 0.0} | floats(gz["pose"]["orientation"])}
    return {"header": {"stamp": stamp(gz["header"]["stamp"])}, "pose": {"pose": pose}}


def frames(gz):
    return {entry["key"]: entry["value"][0] for entry in gz["header"]["data"]}


def transforms(gz):
    (link,) = gz["pose"]
    pose, names = odometry({"header": link["header"], "pose": link}), frames(link)
    step = {"translation": pose["pose"]["pose"]["position"], "rotation": pose["pose"]["pose"]["orientation"]}
    header = pose["header"] | {"frame_id": names["frame_id"]}
    return {"transforms": [{"header": header, "child_frame_id": names["child_frame_id"], "transform": step}]}


def laser_scan(gz):
    limits = floats({name: gz[name] for name in ("angle_min", "angle_max", "range_min", "range_max")})
    beams = {"angle_increment": gz["angle_step"], "ranges": [float(beam) for beam in gz["ranges"]]}
    return {"header": {"stamp": stamp(gz["header"]["stamp"]), "frame_id": frames(gz)["frame_id"]}, **limits, **beams}


CONVERTERS = {
    ("gz.msgs.Clock", "rosgraph_msgs/msg/Clock"): lambda gz: {"clock": stamp(gz.get("sim", {}))},
    ("gz.msgs.Odometry", "nav_msgs/msg/Odometry"): odometry,
    ("gz.msgs.LaserScan", "sensor_msgs/msg/LaserScan"): laser_scan,
    ("gz.msgs.Pose_V", "tf2_msgs/msg/TFMessage"): transforms,
    ("gz.msgs.Twist", "geometry_msgs/msg/TwistStamped"): lambda ros: {
        "linear": {"x": ros.twist.linear.x},
        "angular": {"z": ros.twist.angular.z},
    },
}


class Relay:
    """Also keeps what only a judge may see: the true place, and the contact sensor's reports."""

    def __init__(self, node, python, environment):
        self.place, self.time, self.touches, self.speed = None, 0.0, 0, 0.0
        self._to_ros, topics = {}, [["/contacts", "gz.msgs.Contacts", "GZ_TO_ROS"]]
        for row in yaml.safe_load((share_directory() / "gazebo" / "bridge.yaml").read_text()):
            topic, kind = row["gz_topic_name"], message_class(row["ros_type_name"])
            convert = CONVERTERS[row["gz_type_name"], row["ros_type_name"]]
            topics.append([topic, row["gz_type_name"], row["direction"]])
            if row["direction"] == "ROS_TO_GZ":
                node.create_subscription(
                    kind, row["ros_topic_name"], lambda m, t=topic, c=convert: self.send(t, c(m)), 10
                )
            else:
                self._to_ros[topic] = (node.create_publisher(kind, row["ros_topic_name"], 10), kind, convert)
        command = [python, str(Path(__file__).with_name("gz_side.py")), json.dumps(topics)]
        self.process = processes.start(command, environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def send(self, topic, fields):
        self.speed = fields["linear"]["x"]
        if self.process.poll() is None:
            self.process.stdin.write((json.dumps([topic, fields]) + "\n").encode())
            self.process.stdin.flush()

    def _read(self):
        for line in self.process.stdout:
            if not line.endswith(b"\n"):
                return
            topic, fields = json.loads(line)
            if topic == "/contacts":
                self.touches += len(fields.get("contact", []))
                continue
            if topic == "/true_pose":
                self.place = [fields["pose"]["position"].get(axis, 0.0) for axis in "xy"]
                self.time = stamp(fields["header"]["stamp"])["sec"]
            publisher, kind, convert = self._to_ros[topic]
            publisher.publish(fill(kind(), convert(fields)))
