"""Gazebo's half of the relay, run by Gazebo's own Python: its topics to and from lines of JSON.

The argument lists [topic, type, direction] for each topic. Each line, in or out, is [topic, message].
"""

import importlib
import json
import re
import sys
import threading

from google.protobuf.json_format import MessageToDict, ParseDict
from gz.transport14 import Node, SubscribeOptions


def message_class(name):
    short = name.removeprefix("gz.msgs.")
    module = short.lower() if short in ("LaserScan", "Pose_V") else re.sub(r"(?<!^)(?=[A-Z])", "_", short).lower()
    return getattr(importlib.import_module(f"gz.msgs11.{module}_pb2"), short)


def main():
    node, lock, publishers = Node(), threading.Lock(), {}

    def forward(topic, message):
        fields = MessageToDict(message, preserving_proto_field_name=True)
        with lock:
            print(json.dumps([topic, fields]), flush=True)

    for topic, name, direction in json.loads(sys.argv[1]):
        kind = message_class(name)
        if direction == "ROS_TO_GZ":
            publishers[topic] = (node.advertise(topic, kind), kind)
        else:
            options = SubscribeOptions()
            options.msgs_per_sec = 50  # the clock ticks with every step of physics
            node.subscribe(kind, topic, lambda message, topic=topic: forward(topic, message), options)
    for line in sys.stdin:
        topic, fields = json.loads(line)
        publisher, kind = publishers[topic]
        publisher.publish(ParseDict(fields, kind()))


if __name__ == "__main__":
    main()
