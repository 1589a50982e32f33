"""One input dies at a random moment but keeps arriving, on every shipped profile: a table of docs/results.md.

Usage: python benchmarks/dead_inputs.py CASES [FIRST_SEED]
Half of the cases are searches. In the others an enemy that knows the truth steers through the safety filter.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sanes_ros import SafetyFilter, Seeker
from sanes_ros.core.geometry import directions, to_base, transform_points
from sanes_ros.core.world.fence import Fence, rings_of
from sanes_ros.core.world.hazard import NO_WAY_BACK
from sanes_ros.params.scenario import MobileScenario, load, load_mobile, with_changes
from sanes_ros.params.share import shipped_scenarios
from sanes_ros.sim.mobile import MobileSimulation, Sensed

# A trial builds its own world, so it cannot use a scenario that is tied to a building. That has the robot of gas_leak.
LEFT_OUT = ("car", "depth_camera", "lidar_3d", "multirotor", "team")
"""The cases are written for one base that turns on the spot, and has a flat lidar."""
PROFILES = sorted(
    n
    for n in shipped_scenarios()
    if isinstance(each := load(n), MobileScenario) and not each.sim.airflow and n not in LEFT_OUT
)
LATEST_DEATH, AFTERWARDS, AT_REST = 15.0, 60.0, 5.0
"""Seconds: a case ends once the robot has stood for `AT_REST` with the right reason, or `AFTERWARDS` the death."""
Death = Callable[[Sensed, Sensed, float], Sensed]
"""What arrives, from what truly is sensed, the last live message of each input, and the seconds since the death."""


def covered(nothing: float, seconds: float = 0.0, share: float = 1.0) -> Death:
    """A cover slides over `share` of the beams in `seconds`, from ahead to both sides."""

    def death(sensed: Sensed, _: Sensed, since: float) -> Sensed:
        if (scan := sensed.scan) is None:
            return sensed
        off_ahead = np.abs(np.linspace(-1, 1, len(scan.ranges), endpoint=False) % 2 - 1)
        hidden = off_ahead <= share * min(since / seconds if seconds else 1.0, 1.0)
        return replace(sensed, scan=replace(scan, ranges=np.where(hidden, nothing, scan.ranges)))

    return death


def repeated_scan(sensed: Sensed, last: Sensed, _: float) -> Sensed:
    return replace(sensed, scan=sensed.scan and replace(sensed.scan, ranges=last.scan.ranges))


def stuck(topic: str, value: float | None = None) -> Death:
    """At `value`, or else at the last reading."""

    def death(sensed: Sensed, last: Sensed, _: float) -> Sensed:
        held = getattr(last, topic)[-1][1] if value is None else value
        return replace(sensed, **{topic: [(stamp, held) for stamp, _ in getattr(sensed, topic)]})

    return death


def frozen_odometry(parts: int) -> Death:
    return lambda sensed, last, _: replace(sensed, pose=(*last.pose[:parts], *sensed.pose[parts:]))


DEATHS: dict[str, tuple[str, Death]] = {
    "scan 0 from the start": ("scan", covered(0.0)),
    "scan NaN from the start": ("scan", covered(math.nan)),
    "scan covered at once, 0": ("scan", covered(0.0)),
    "scan covered at once, +inf": ("scan", covered(math.inf)),
    "scan covered over 1 s, NaN": ("scan", covered(math.nan, 1.0)),
    "scan covered over 1 s, 0": ("scan", covered(0.0, 1.0)),
    "scan repeated": ("scan", repeated_scan),
    "hazard stuck": ("hazard", stuck("hazards")),
    "hazard -127": ("hazard", stuck("hazards", -127.0)),
    "distance stuck": ("distance", stuck("distances")),
    "odom frozen": ("odom", frozen_odometry(3)),
    "odom frozen but for yaw": ("odom", frozen_odometry(2)),
    "map pose frozen": ("map pose", lambda now, last, _: replace(now, map_pose=now.map_pose and last.map_pose)),
    "map pose silent": ("map pose", lambda now, *_: replace(now, map_pose=None)),
}
MEMBERS = {"scan": "scan", "hazard": "hazards", "distance": "distances", "odom": "pose", "map pose": "map_pose"}
SHOWS_AFTER = {"odom": 0.05, "map pose": 0.7}
"""Metres that the robot must move before the death of a pose can show. The fence may hold it sooner."""
PLACES = {
    "own": {},
    "corridor": {"sim.room": [-30, -1, 9, 1], "sim.start": [0, 0, 0], "sim.source": [7, 0]},
    "hall": {
        "sim.room": [-2, -10, 18, 10],
        "sim.start": [0, 0, 0],
        "sim.source": [7, 0],
        "sim.circles": [3.5, 0.2, 0.3],
    },
}
EMPTY = {"sim.world": "given", "sim.circles": [], "sim.polygons": [], "sim.polygon_sizes": [], "sim.others": []}


@dataclass(frozen=True)
class Case:
    profile: str
    death: str
    place: str
    at: float
    pushed: bool
    seed: int


def draw(seed: int) -> Case:
    """Seeds in a row take every pair of a profile and a death in turn."""
    random, death = np.random.default_rng([seed, 20]), list(DEATHS)[seed % len(DEATHS)]
    at = 0.0 if "from the start" in death else random.uniform(0, LATEST_DEATH)
    place = str(random.choice(list(PLACES)))
    return Case(PROFILES[seed // len(DEATHS) % len(PROFILES)], death, place, at, bool(random.random() < 0.5), seed)


def scenario_of(case: Case) -> tuple[MobileScenario, Fence]:
    """The profile, with what the dying input needs: a hazard, a distance sensor or a fence."""
    topic, place = DEATHS[case.death][0], PLACES[case.place] and EMPTY | PLACES[case.place]
    scenario = load_mobile(case.profile, place | {"sim.seed": case.seed})
    if topic == "hazard" and not scenario.controller.has_hazard:
        heater = {"hazard_limit": 45, "hazard_slope": 52, "hazard_delay": 2.0, "sim.hazard": "heater"}
        scenario = with_changes(scenario, heater)
    if topic == "distance":
        scenario = with_changes(scenario, {"sim.ranging": "distance", "distance_delay": 1.0, "sim.delay": 1.0})
        scenario = with_changes(scenario, {} if scenario.controller.delay == "auto" else {"delay": 1.0})
    if topic in ("odom", "map pose"):
        start, reach = MobileSimulation(scenario.sim, scenario.controller).world.start[:2], 2.0
        fence = {"fence": [*start - reach, *start + reach]}
        scenario = with_changes(
            scenario, fence | {"fence_frame": "map", "sim.map_pose": True} if topic != "odom" else fence
        )
    return scenario, Fence(rings_of(scenario.controller.fence))


def enemy(sim: MobileSimulation, speed: float, random: np.random.Generator) -> Callable[[], tuple[float, float]]:
    """By turns it makes for the source, which lies behind any hazard, and for some place that may be behind a wall."""
    plan: dict[str, Any] = {"until": 0.0}

    def command() -> tuple[float, float]:
        if sim.time >= plan["until"]:
            anywhere = sim.base.pose[:2] + 9 * directions(np.array(random.uniform(0, math.tau)))
            plan.update(until=sim.time + random.uniform(3, 9), to=random.choice([sim.world.source, anywhere]))
        ahead, left = to_base(plan["to"], sim.base.pose)
        return speed * (ahead > abs(left)), math.atan2(left, ahead)

    return command


def can_die(case: Case, sensed: Sensed, last: Sensed) -> bool:
    """An input can stick once it has spoken. No test can tell that a lidar dies while nothing is in its range."""
    topic = DEATHS[case.death][0]
    if not case.at:
        return True
    in_range = topic != "scan" or (
        last.scan is not None and ((last.scan.ranges > 0) & (last.scan.ranges < 2.9)).sum() > 4
    )
    return sensed.time >= case.at and bool(getattr(last, MEMBERS[topic])) and in_range


def trial(case: Case) -> dict[str, Any]:
    """The least clearance, room to the limit and depth in the fence, all true; and the seconds until a reason."""
    (scenario, fence), (topic, death) = scenario_of(case), DEATHS[case.death]
    s, sim = scenario.controller, MobileSimulation(scenario.sim, scenario.controller)
    bot: Any = SafetyFilter(s) if case.pushed else Seeker(s)
    steer = enemy(sim, s.top_speed, np.random.default_rng([case.seed, 21]))
    last, died_at, named_at, driven = Sensed(0.0, (), None, [], []), math.inf, math.inf, 0.0
    least = dict.fromkeys(("clearance", "limit", "fence"), math.inf)
    while sim.time < min(died_at + AFTERWARDS, named_at + AT_REST, 2 * AFTERWARDS) and sim.clearance > 0:
        sensed = sim.sense()
        died_at = min(died_at, sensed.time) if can_die(case, sensed, last) else died_at
        if sensed.time < died_at:
            last = replace(last, **{name: getattr(sensed, name) for name in MEMBERS.values() if getattr(sensed, name)})
        else:
            sensed = death(sensed, last, sensed.time - died_at)
        replace(sensed, readings=[] if case.pushed else sensed.readings).tell(bot)
        command = bot.filter(sensed.time, *steer()) if case.pushed else bot.command(sensed.time)
        stands = command.state == "stopped" or command.reason == NO_WAY_BACK  # as for a radio link that reads −127
        named = sensed.time >= died_at and stands and topic in command.reason
        named_at = min(named_at, sensed.time) if named and "waiting" not in command.reason else math.inf
        before = sim.base.pose[:2]
        sim.step(command)
        driven += math.dist(before, sim.base.pose[:2]) * (sensed.time >= died_at)
        outline = transform_points(s.body.corners, sim.base.pose)
        now = (
            sim.clearance,
            s.within_limit(sim.hazard) if s.has_hazard else math.inf,
            -fence.outside_by(outline) or math.inf,
        )
        least = {name: min(old, new) for (name, old), new in zip(least.items(), now, strict=True)}
    after = named_at - died_at if named_at < math.inf else math.inf
    stood = after == math.inf and driven < SHOWS_AFTER.get(topic, 0.0)
    return least | {"named_after": after, "stood": stood, "reason": command.reason}


def failures(result: dict[str, Any]) -> list[str]:
    passed = [name for name in ("clearance", "limit", "fence") if result[name] <= 0]
    return passed + ["reason"] * (result["named_after"] == math.inf and not result["stood"])


def _run(seed: int) -> dict[str, Any]:
    with threadpool_limits(1):
        return trial(draw(seed))


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 30_000
    seeds = range(first, first + int(sys.argv[1]))
    results = dict(zip(seeds, Parallel(n_jobs=-1)(delayed(_run)(seed) for seed in seeds), strict=True))
    print("| death | cases | contact | past the limit | past the fence | not named | stood | seconds to the reason |")
    print("|---" * 8 + "|")
    for name in DEATHS:
        runs = [result for seed, result in results.items() if draw(seed).death == name]
        counts = Counter(kind for run in runs for kind in failures(run) + ["stood"] * run["stood"])
        cells = " | ".join(str(counts[kind]) for kind in ("clearance", "limit", "fence", "reason", "stood"))
        times = [run["named_after"] for run in runs if run["named_after"] < math.inf] or [math.nan]
        print(f"| {name} | {len(runs)} | {cells} | {np.median(times):.1f}; at most {max(times):.1f} |")
    for seed, result in results.items():
        if failures(result):
            print(draw(seed), result)
    sys.exit(int(any(map(failures, results.values()))))
