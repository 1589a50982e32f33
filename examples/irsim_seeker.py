"""Seeker in IR-SIM, judged by IR-SIM's own collision check.

Usage: python examples/irsim_seeker.py [WORLDS] [WALKERS] [car]. The walkers avoid each other and the robot by
IR-SIM's RVO, in a room with only its round obstacles.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

import irsim
import numpy as np
from rooms import DELAY, PERIOD, TIME_LIMIT, LateLamp, World, tally

from sanes_ros import Seeker

WALKERS, PACE = int(sys.argv[2]) if len(sys.argv) > 2 else 0, 1.3
IS_A_CAR, WHEELBASE, TURNING_RADIUS = "car" in sys.argv, 0.32, 0.7


def walkers(world: World, count: int) -> list[dict]:
    """Each goes to and fro along five places in the room, and starts at least 1.5 m from the robot."""
    random, bounds = np.random.default_rng(count), world.layout.bounds
    places = random.uniform(bounds[:2], bounds[2:], (100 * count, 2))
    places = places[(world.layout.distance(places) > 0.5) & (np.hypot(*(places - world.start[:2]).T) > 1.5)]
    behavior = {"name": "rvo", "vxmax": PACE, "vymax": PACE, "loop": True}
    body = {"kinematics": {"name": "omni"}, "shape": {"name": "circle", "radius": 0.2}, "goal_threshold": 0.4}
    body |= {"behavior": behavior, "vel_min": [-PACE, -PACE], "vel_max": [PACE, PACE]}
    tours = [[place] for place in places[:count]]
    for tour in tours:
        # RVO plans no routes, so the next place must be in plain sight, or the walker would stay behind a box.
        for place in random.permutation(places):
            if len(tour) < 5 and math.dist(place, tour[-1]) > 3:
                tour += [place] * bool(world.layout.distance(np.linspace(tour[-1], place, 60)).min() > 0.45)
    goals = [[[*place.tolist(), 0.0] for place in tour[1:] + tour[-2::-1] or tour] for tour in tours]
    return [body | {"state": goal[-1], "goal": goal} for goal in goals]


def describe(world: World) -> dict:
    circles, polygons = world.layout.shapes
    lidar = {"name": "lidar2d", "range_max": 3.5, "angle_range": 6.26, "number": 360, "noise": True, "std": 0.01}
    robot = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": 0.105}, "sensors": [lidar]}
    robot |= {"state": world.start.tolist(), "vel_min": [-0.22, -2.84], "vel_max": [0.22, 2.84], "acce": [1.0, 5.0]}
    if IS_A_CAR:  # as the shipped profile `car`, but with the lidar over the rear axle
        lock, body = math.atan(WHEELBASE / TURNING_RADIUS), {"length": 0.5, "width": 0.3, "wheelbase": WHEELBASE}
        robot |= {"kinematics": {"name": "acker"}, "shape": {"name": "rectangle", **body}, "acce": [1.0, 1.5]}
        robot |= {"state": [*world.start.tolist(), 0.0], "vel_min": [-0.4, -lock], "vel_max": [0.4, lock]}
    obstacles = [{"shape": {"name": "circle", "radius": r}, "state": [x, y, 0]} for x, y, r in circles.rows.tolist()]
    # RVO takes a polygon for the disc round it, so beside a wall the walkers would all stand still.
    boxes = [] if WALKERS else polygons.corners
    obstacles += [{"shape": {"name": "polygon", "vertices": p.tolist()}, "state": [0, 0, 0]} for p in boxes]
    # A walker that brushes a wall or another walker goes on.
    rules = {"step_time": PERIOD, "collision_mode": "unobstructed_obstacles"}
    return {"world": rules, "robot": [robot], "obstacle": obstacles + walkers(world, WALKERS)}


def drive(world: World) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "world.yaml").write_text(json.dumps(describe(world)))
        env = irsim.make(str(path), display=False, disable_all_plot=True, log_level="ERROR", seed=0)
    bot = Seeker.from_config("car" if IS_A_CAR else "turtlebot3", delay=DELAY, scan_mount=[0, 0, 0])
    lamp = LateLamp(world.source)
    for step in range(round(TIME_LIMIT / PERIOD)):
        t, (x, y, yaw) = step * PERIOD, env.get_robot_state()[:3, 0]
        bot.observe_pose(t, x, y, yaw)
        if step % 2 == 0:
            scan = env.get_lidar_scan()
            # IR-SIM writes its longest range where nothing was hit; REP 117 writes +inf.
            ranges = np.where(scan["ranges"] > 3.45, np.inf, scan["ranges"])
            bot.observe_scan(t, scan["angle_min"], scan["angle_increment"], ranges)
            if (reading := lamp.read(x, y)) is not None:
                bot.observe_field(t, reading)
        command = bot.command(t)
        steering = math.atan(WHEELBASE * command.angular / command.linear) if command.linear else 0.0
        env.step(np.array([[command.linear], [steering if IS_A_CAR else command.angular]]))
        if env.robot.collision or command.state == "found":
            break
    return "contact" if env.robot.collision else str(command.state), math.dist((x, y), world.source)


if __name__ == "__main__":
    tally(drive, *(0.2, 0.49) * IS_A_CAR)
