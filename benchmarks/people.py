"""A TurtleBot3 crosses recorded crowds, and rooms with brisk walkers. None of them sees it. Also a bag of real legs.

Usage: python benchmarks/people.py DATA
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros import SafetyFilter
from sanes_ros.bags.reader import Bag
from sanes_ros.params.scenario import MobileScenario, load_mobile
from sanes_ros.ros import messages
from sanes_ros.sim.mobile_run import run_mobile

SEEDS = range(30_000, 30_020)
# One side of the stream of people, the other side, and the way along it.
CROSSINGS = {"eth": ([6, 2], [6, 9], [1, 0]), "zara01": ([-5.5, 12], [1.5, 12], [0, 1])}
ALONG = 2.0  # metres along the stream by which the start and the lamp are each moved, at most


def crossing(data: Path, name: str, seed: int) -> MobileScenario:
    """Across the stream on an open floor, each way in turn; or for `walkers`, a random room with three of them."""
    random = np.random.default_rng([seed, 11])
    values: dict[str, Any] = {"sim.seed": seed, "sim.duration": 400.0, "delay": random.uniform(0, 5)}
    if name == "walkers":
        return load_mobile("turtlebot3", values | {"sim.pedestrians": 3})
    *sides, along = np.array(CROSSINGS[name])
    start, lamp = (sides + random.uniform(-ALONG, ALONG, (2, 1)) * along)[:: 1 if seed % 2 else -1]
    values |= {"sim.world": "given", "sim.start": [*start, random.uniform(-math.pi, math.pi)], "sim.source": lamp}
    return load_mobile("turtlebot3", values | {"sim.crowd": str(data / "people" / f"{name}_obsmat.txt")})


def legs(data: Path) -> dict[str, float]:
    """The tracker on the leg_tracker bag, which has no labels. So a rule gives them: a beam's wall is the range that
    it reads in most scans, and a hit 0.4 m before that, or where most scans read nothing, is a person's.
    """
    bag = Bag(next((data / "bags" / "leg_tracker_ros1").glob("*.bag")))
    scans = [messages.read_scan(message, arrival) for _, arrival, message in bag.read("scan")]
    usual = np.median([np.nan_to_num(scan.ranges, nan=np.inf, posinf=np.inf) for scan in scans], axis=0)
    bot, rows, speeds = SafetyFilter.from_config("turtlebot3"), [], []
    for scan in scans:
        bot.observe_pose(scan.time + scan.time_increment * len(scan.ranges), 0.0, 0.0, 0.0)
        bot._buffer.observe_scan(scan)
        bot.filter(scan.time + 0.1, 0.0, 0.0)
        sight, movers = bot._buffer.surroundings.sight, bot._buffer.surroundings.movers
        rows.append(np.column_stack((scan.ranges[sight.view.hit_beams], usual[sight.view.hit_beams], sight.moving)))
        speeds += [] if movers is None else np.hypot(*movers.velocities.T).tolist()
    ranges, walls, moving = np.vstack(rows).T
    on_walls, near = np.abs(ranges - walls) < 0.15, (ranges < walls - 0.4) & (ranges < 3.5)
    return {"people": moving[near].mean(), "walls": moving[on_walls].mean(), "speed": float(np.median(speeds))}


def tally(name: str, runs: list[dict[str, Any]]) -> None:
    found = sum(run["state"] == "found" and run["final_error"] < run["tolerance"] for run in runs)
    moving, at_rest, new = (sum(run[f"touches_{k}"] for run in runs) for k in ("moving", "at_rest", "from_nowhere"))
    print(
        f"{name}: {found} of {len(runs)} found, median {np.median([run['time'] for run in runs]):.0f} s;",
        f"touched {moving} times moving ({new} by someone who had just appeared) and {at_rest} at rest;",
        f"{sum(run['least_clearance'] <= 0 for run in runs)} hit what stands",
        flush=True,
    )


if __name__ == "__main__":
    print(
        "leg_tracker: {people:.1%} of the hits on people move, {walls:.2%} on walls; median {speed:.2f} m/s".format(
            **legs(Path(sys.argv[1]))
        )
    )
    for name in (*CROSSINGS, "walkers"):
        jobs = (delayed(run_mobile)(crossing(Path(sys.argv[1]).resolve(), name, seed)) for seed in SEEDS)
        tally(name, Parallel(n_jobs=-1)(jobs))
