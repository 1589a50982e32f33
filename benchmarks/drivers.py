"""Stock drivers and wrong mounts in seeded rooms: a table of docs/results.md.

Usage: python benchmarks/drivers.py [--first-seed N] [--rooms N] [CASE ...]
"""

import argparse
import math
from collections import Counter
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from sanes_ros.params.scenario import load_mobile
from sanes_ros.sim.mobile_run import run_mobile

PROFILES = ("turtlebot3_burger", "turtlebot3_waffle", "turtlebot4")
FAULTS = {"turned_90": (90, False), "turned_180": (180, False), "mirrored": (0, True)}
"""Degrees by which the lidar is turned from what the profile says, and whether it is mirrored."""
SOUND: dict[str, tuple[str, dict[str, Any]]] = {
    **{profile: (profile, {}) for profile in PROFILES},
    "burger_nan": ("turtlebot3_burger", {"sim.no_return": "not_a_number"}),
    "burger_beyond": ("turtlebot3_burger", {"sim.no_return": "beyond", "invalid_is_free": False}),
    "burger_walkers": ("turtlebot3_burger", {"sim.walkers": 3}),
    "burger_rough": ("turtlebot3_burger", {"sim.range_noise": 0.02, "sim.slip": 0.15, "sim.drift": 0.03}),
    "holonomic": ("holonomic", {}),
}
DEAD_INPUT = ("vanished", "hit nothing", "repeats itself", "is stuck at", "leapt", "error code", "map pose", "near x")
ALARMS = ("scans disagree", "told to", "stamps on", "jumped", *DEAD_INPUT)


def wrong_mount(profile: str, degrees: float, mirrored: bool) -> dict[str, Any]:
    """The overrides that turn or mirror the simulated lidar, and leave the controller as it is told."""
    x, y, yaw = load_mobile(profile).controller.scan_mount
    return {"sim.scan_mount": [x, y, yaw + math.radians(degrees)], "sim.scan_mirrored": mirrored}


def trial(case: str, seed: int) -> dict[str, Any]:
    """One run. A fault's rooms take the three TurtleBots in turn; `_unchecked` switches the cross-checks off."""
    if fault := FAULTS.get(case.removesuffix("_unchecked")):
        profile = PROFILES[seed % 9 // 3]
        overrides = wrong_mount(profile, *fault) | {"sim.duration": 60.0, "cross_check": case in FAULTS}
    else:
        profile, overrides = SOUND[case]
    with threadpool_limits(1):
        return run_mobile(load_mobile(profile, overrides | {"sim.seed": seed}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*SOUND, *FAULTS, *(f"{name}_unchecked" for name in FAULTS)])
    parser.add_argument("--first-seed", type=int, default=40_000, help="lower seeds were used in development")
    parser.add_argument("--rooms", type=int, help="default: 100 for the Burger, 30 for the rest")
    arguments = parser.parse_args()
    print("| case | rooms | found at the source | found elsewhere | contact | stopped by a check | names the mount |")
    print("|---" * 7 + "|")
    for case in arguments.cases:
        rooms = arguments.rooms or (100 if case == "turtlebot3_burger" else 30)
        seeds = range(arguments.first_seed, arguments.first_seed + rooms)
        counts: Counter[str] = Counter()
        for run in joblib.Parallel(-1)(joblib.delayed(trial)(case, seed) for seed in seeds):
            said = " ".join(run["diagnostics"])
            if run["outcome"] == "found":
                counts["found" if run["final_error"] < run["tolerance"] else "false"] += 1
            counts.update(contact=run["collided"], stopped=any(alarm in said for alarm in ALARMS))
            counts.update(named="scan_mount" in said)
        cells = " | ".join(str(int(counts[name])) for name in ("found", "false", "contact", "stopped", "named"))
        print(f"| {case} | {rooms} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
