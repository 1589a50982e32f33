"""Seeker flies RotorPy's quadrotor to a site's beacon, over open ground, with a fix and a fence but no range sensor.

Commands pass through the message that MAVROS would get. RotorPy's own controller stands in for the autopilot.
Usage: python examples/rotorpy_site.py [SITES] [FIRST_SEED] [METRES_AWAY] [HEIGHT]
"""

import cmath
import math
import sys
from collections import deque

import numpy as np
from joblib import Parallel, delayed
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

from sanes_ros import Seeker
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.ros.commands import mavros
from sanes_ros.sim.site import Receiver
from sanes_ros.sim.world import build_world

WIND = 3.0  # m/s
PERIOD, STEP, DELAY, TIME_LIMIT = 0.1, 0.02, 3.0, 2000.0
BEYOND = (15.0, 100.0)  # metres by which each side of the fence lies beyond the start and the beacon
BODY, ALLOWED = 0.27, 5.0  # metres to the tip of a rotor; and from the beacon
LEAD = 1.0  # metres by which the autopilot's setpoint may run ahead of the craft


def fly(seed: int, away: float, height: float) -> tuple[str, float, float, float, float]:
    """The ending, its error on the earth, the seconds, the least gap to the fence, and the most height lost or won."""
    settings = SimSettings(seed=seed, world="site", field="beacon", fix=True, distance=(away, away) if away else ())
    world, receiver, random = build_world(settings, BODY), Receiver(settings), np.random.default_rng(seed)
    world.field.height = height - world.field.height
    ends = np.array([world.start[:2], world.source])
    low, high = ends.min(axis=0) - random.uniform(*BEYOND, 2), ends.max(axis=0) + random.uniform(*BEYOND, 2)
    corners = [low, [high[0], low[1]], high, [low[0], high[1]]]
    fence = [receiver.degrees(np.array(corner)) for corner in corners]
    bot = Seeker.from_config("multirotor", fence=np.array(fence), fence_frame="earth", fence_is_clear=True)

    hover, wind = math.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"]), cmath.rect(WIND, seed)
    state = {"x": np.append(world.start[:2], float(height)), "v": np.zeros(3), "w": np.zeros(3)}
    state |= {
        "q": np.array([0.0, 0, 0, 1]),
        "rotor_speeds": np.full(4, hover),
        "wind": np.array([wind.real, wind.imag, 0]),
    }
    vehicle, pilot, on_their_way = Multirotor(quad_params, state), SE3Control(quad_params), deque[float]()
    setpoint = {name: np.zeros(3) for name in ("x_ddot", "x_dddot", "x_ddddot")} | {"x": state["x"].copy(), "yaw": 0.0}
    gap, strayed = math.inf, 0.0
    for step in range(round(TIME_LIMIT / PERIOD)):
        t, place, yaw = step * PERIOD, state["x"][:2], Rotation.from_quat(state["q"]).as_euler("ZYX")[0]
        bot.observe_pose(t, *place, yaw)
        if fix := receiver.fix(t, place):
            bot.observe_fix(t, *fix)
        if step % 5 == 0:
            on_their_way.append(world.field.add_noise(float(world.field.value(place - world.source, t)), 2.0, random))
            if len(on_their_way) > DELAY / (5 * PERIOD):
                bot.observe_field(t, on_their_way.popleft())
        command = bot.command(t)
        twist = mavros(t, command, "map", yaw, height - state["x"][2])["twist"]
        setpoint |= {"x_dot": np.array([twist["linear"][axis] for axis in "xyz"]), "yaw_dot": twist["angular"]["z"]}
        for _ in range(round(PERIOD / STEP)):
            lead = setpoint["x"] + STEP * setpoint["x_dot"] - state["x"]
            setpoint |= {"x": state["x"] + lead.clip(-LEAD, LEAD), "yaw": setpoint["yaw"] + STEP * setpoint["yaw_dot"]}
            state = vehicle.step(state, pilot.update(t, state, setpoint), STEP)
        gap, strayed = (
            min(gap, *(place - low - BODY), *(high - place - BODY)),
            max(strayed, abs(state["x"][2] - height)),
        )
        if command.state in ("found", "clear", "unreachable") or (command.state == "stopped" and t > 2 * DELAY):
            break
    stated = [receiver.place(np.array([each.longitude, each.latitude])) for each in command.sources[:1]]
    error = math.dist(stated[0], world.source) if stated else math.inf
    print(f"site {seed}: {command.state} at {t:.0f} s, {error:.1f} m off. {command.reason}", flush=True)
    return str(command.state), error, t, gap, strayed


if __name__ == "__main__":
    sites, first, away, height = (*map(int, sys.argv[1:]), *(1, 50_000, 0, 3)[len(sys.argv) - 1 :])
    endings, *figures = zip(
        *Parallel(n_jobs=-1)(delayed(fly)(first + k, away, height) for k in range(sites)), strict=True
    )
    errors, times, gaps, strayed = np.array(figures)
    print(
        f"{((np.array(endings) == 'found') & (errors <= ALLOWED)).sum()} of {sites} found the beacon;",
        f"{(gaps <= 0).sum()} left the fence; least gap {gaps.min():.1f} m; median error {np.median(errors):.1f} m;",
        f"median time {np.median(times):.0f} s; height within {strayed.max():.2f} m",
    )
