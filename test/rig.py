"""Real processes over real DDS: a plain base, the nodes that robot.launch.py would start, and a node to watch them."""

import contextlib
import json
import subprocess
import sys
import threading
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from helpers import ROOT
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from std_srvs.srv import Trigger

from sanes_ros.ros import processes
from sanes_ros.ros.graph import GRAPHS
from sanes_ros.ros.launch_plan import ARGUMENTS, plan


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def write_bag(path, records):
    """`records` are the topic, type, time and bytes of each message."""
    with Writer(path, version=8) as writer:
        store, topics = get_typestore(Stores.ROS2_JAZZY), {record[:2] for record in records}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in topics}
        for topic, _, logged, data in records:
            writer.write(connections[topic], logged, data)
    return path


class Watcher:
    """A node that spins in a thread of its own."""

    def __init__(self):
        self._context = Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("watcher", context=self._context)
        self.diagnostics = []
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 100)
        self._executor, self._open = SingleThreadedExecutor(context=self._context), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def _spin(self):
        while self._open:
            self._executor.spin_once(0.05)

    def _note(self, message):
        self.diagnostics += [(time.time(), status.name, status.message) for status in message.status]

    def listen(self, kind, topic, qos=10):
        """A list that grows by each message."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def request(self, send, *arguments):
        """Send from the spinning thread: rclpy notes a request only after sending it, and drops a quicker answer."""
        task = self._executor.create_task(send, *arguments)
        wait_for(task.done)
        return task.result()

    def destroy(self, publisher):
        """From the spinning thread, which would die if a handle that it waits on were destroyed by another."""
        self.request(self.node.destroy_publisher, publisher)

    def call(self, kind, name, request=None):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(60), name
        for _ in range(5):  # a reply is lost if the server has not yet discovered this client
            future, deadline = self.request(client.call_async, request or kind.Request()), time.monotonic() + 3
            wait_for(lambda future=future, deadline=deadline: future.done() or time.monotonic() > deadline)
            if future.done():
                return future.result()
        raise AssertionError(f"{name} does not answer")

    def close(self):
        self._open = False
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()


class Robot(contextlib.AbstractContextManager):
    def __init__(
        self, watcher, folder, namespace, command_type="Twist", field="flat", nodes=GRAPHS["robot"], stock=False, ros=()
    ):
        """A `stock` robot is a Burger with its own lidar driver, launched with field_topic:=/light.

        `ros` are further ROS arguments for every node.
        """
        self.watcher, self.namespace, self.commands = watcher, namespace, []
        self.log = folder / f"{namespace}.log"
        # Written as a person would: a whole number for a double, and a number that PyYAML takes for text.
        self._parameters, self._remappings = folder / f"{namespace}.yaml", list(ros)
        self._parameters.write_text("/**:\n  ros__parameters:\n    transform: log\n    delay: 1\n    margin: 5e-2\n")
        command = [sys.executable, str(ROOT / "test" / "plain_base.py"), namespace, command_type, field]
        if stock:
            given = {name: default for name, (default, _) in ARGUMENTS["robot"].items()}
            given |= {"namespace": namespace, "field_topic": "/light", "record": "true", "out": str(folder / "out")}
            self.plan, command = plan("robot", given, folder), [*command, "lds01"]
            self._parameters = self.plan.nodes[0].parameters[0]
            self._remappings = [word for old, new in self.plan.remappings for word in ("-r", f"{old}:={new}")]
        self.base = processes.start(
            command, {}, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        threading.Thread(target=self._read, daemon=True).start()
        self.nodes = {}
        for name in nodes:
            self.launch(name)

    def _read(self):
        for line in self.base.stdout:
            self.commands.append(json.loads(line))

    def launch(self, name):
        with self.log.open("a") as log:
            self.nodes[name] = processes.start(
                processes.node_command(name, self._parameters, self.namespace, self._remappings), {}, stderr=log
            )

    def ask(self, service):
        return self.watcher.call(Trigger, f"/{self.namespace}/{service}")

    def withhold(self, topic):
        self.base.stdin.write(f"{topic}\n".encode())
        self.base.stdin.flush()

    def said(self, text, since=0.0):
        return any(
            t > since and name.startswith(f"/{self.namespace}/") and text in message
            for t, name, message in self.watcher.diagnostics
        )

    def wait_until_driving(self):
        since = time.time()
        wait_for(lambda: len(self.commands) > 8 and all(c["moving"] and c["t"] > since for c in self.commands[-8:]))

    def __exit__(self, *_):
        processes.end([*self.nodes.values(), self.base])
        assert "Traceback" not in (self.log.read_text() if self.log.exists() else "")
