"""The paper's law in three dimensions: θ is the position command of RotorPy's quadrotor, under its own controller.

It seeks a lamp behind a sphere. The light and the distance to the sphere are noisy, and arrive 2 s late.
Usage: python examples/rotorpy_quadrotor.py [STARTS] [FIRST_SEED] [NAME=VALUE ...]
"""

import math
import sys
from collections import deque
from typing import Any

import numpy as np
import yaml
from joblib import Parallel, delayed
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from sanes_ros import Sanes

LAMP, SPHERE, RADIUS = np.array([2.5, 0.0, 3.0]), np.array([0.0, 0.0, 3.0]), 0.8
BODY = 0.27  # metres from the Hummingbird's middle to the tip of a rotor
DELAY, STEP, TIME_LIMIT = 2.0, 0.01, 300.0
FOLLOWS_IN = 0.6  # seconds by which RotorPy's position loop trails its command: its kd over its kp
# It has arrived once the centre has stayed so near the lamp for so long, and the dithering craft within thrice that.
NEAR, STAY = 0.15, 10.0
AT_REST = {name: np.zeros(3) for name in ("x_dot", "x_ddot", "x_dddot", "x_ddddot")} | {"yaw": 0.0, "yaw_dot": 0.0}


def start_of(random: Any) -> Any:
    """A place from which the straight way to the lamp passes through the sphere."""
    angle, aside = random.uniform(0, math.tau), RADIUS * math.sqrt(random.random())
    way = SPHERE + aside * np.array([0.0, math.cos(angle), math.sin(angle)]) - LAMP
    return LAMP + random.uniform(4.5, 6.0) * way / np.linalg.norm(way)


def fly(seed: int, changes: dict[str, Any]) -> tuple[float, float]:
    """The time of arrival or inf, and the least gap between the rotors and the sphere."""
    random = np.random.default_rng(seed)
    start, hover = start_of(random), math.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
    state = {name: np.zeros(3) for name in ("v", "w", "wind")}
    state |= {"x": start, "q": np.array([0.0, 0.0, 0.0, 1.0]), "rotor_speeds": np.full(4, hover)}
    vehicle, pilot = Multirotor(quad_params, state), SE3Control(quad_params)
    settings = {"start": start, "seek": "maximum", "delay": DELAY + FOLLOWS_IN, "delay_tolerance": 0.8}
    law = Sanes.from_config("real_plant", **settings | {"dither_growth": 2.0, "hessian_floor": 0.01} | changes)
    on_their_way: deque[tuple[float, float]] = deque()
    least, away_at = math.inf, 0.0
    for t in np.arange(0, TIME_LIMIT, law.sample_period):
        gap = math.dist(state["x"], SPHERE) - RADIUS - BODY
        light = 100 / (1 + math.dist(state["x"], LAMP) ** 2) * (1 + random.normal(0, 0.01))
        on_their_way.append((math.log(light), gap + random.normal(0, 0.01)))
        y, z = on_their_way.popleft() if len(on_their_way) > round(DELAY / law.sample_period) else (None, None)
        command = AT_REST | {"x": law.step(t, y, z)}
        for _ in range(round(law.sample_period / STEP)):
            state = vehicle.step(state, pilot.update(t, state, command), STEP)
        least = min(least, gap)
        away_at = t if math.dist(law.centre, LAMP) > NEAR or math.dist(state["x"], LAMP) > 3 * NEAR else away_at
        if least <= 0 or t - away_at > STAY:
            break
    return away_at if t - away_at > STAY else math.inf, least


if __name__ == "__main__":
    starts = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 40_000
    changes = {name: yaml.safe_load(value) for name, value in (word.split("=") for word in sys.argv[3:])}
    times, gaps = np.array(Parallel(n_jobs=-1)(delayed(fly)(first + k, changes) for k in range(starts))).T
    print(
        f"{np.isfinite(times).sum()} of {starts} reached the source; {(gaps <= 0).sum()} contacts;",
        f"least gap {gaps.min():.2f} m; median time {np.median(times):.0f} s",
    )
