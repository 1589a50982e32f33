"""A plant that knows nothing of the package: two inputs, a bowl, a round barrier, noise and a jittering delay.

It prints the time, the input and the true barrier at each new input. A line on stdin names the topics to withhold.
Given the x of a wall, it sends two barriers as an array.
"""

import json
import math
import random
import sys
import threading
import time
from collections import deque

import rclpy
from std_msgs.msg import Float32, Float64, Float64MultiArray

OPTIMUM, OBSTACLE, RADIUS, DELAY, JITTER = (1.3, 0.1), (0.0, 0.0), 0.5, 1.25, 0.03


def main():
    rclpy.init()
    node, noise, withheld = rclpy.create_node("plain_plant", namespace=sys.argv[1]), random.Random(1), set()
    walls, cost = [float(x) for x in sys.argv[3:]], node.create_publisher(Float64, "cost", 10)
    margin = node.create_publisher(Float64MultiArray if walls else Float32, "barrier", 10)
    inputs = deque([(0.0, json.loads(sys.argv[2]))], maxlen=1000)

    def barrier(theta):
        return math.dist(theta, OBSTACLE) - RADIUS

    def apply(message):
        inputs.append((time.time(), list(message.data)))
        print(json.dumps([*inputs[-1], barrier(message.data)]), flush=True)

    def late():
        then = time.time() - DELAY - noise.uniform(-JITTER, JITTER)
        return next((theta for t, theta in reversed(inputs) if t <= then), inputs[0][1])

    def read_cost():
        x, y = (value - best for value, best in zip(late(), OPTIMUM, strict=True))
        if "cost" not in withheld and noise.random() > 0.1:
            cost.publish(Float64(data=7 + 3 * x * x + x * y + 2 * y * y + noise.gauss(0, 0.05)))

    def read_barrier():
        if "barrier" not in withheld:
            theta = late()
            z = [value + noise.gauss(0, 0.005) for value in (barrier(theta), *(x - theta[0] for x in walls))]
            margin.publish(Float64MultiArray(data=z) if walls else Float32(data=z[0]))

    def listen():
        for line in sys.stdin:
            withheld.clear()
            withheld.update(line.split())

    node.create_subscription(Float64MultiArray, "theta", apply, 10)
    node.create_timer(1 / 37, read_cost)
    node.create_timer(1 / 23, read_barrier)
    threading.Thread(target=listen, daemon=True).start()
    rclpy.spin(node)


if __name__ == "__main__":
    main()
