"""The speed and memory targets, each as a ratio measured in one run. Run it on an idle computer.

Usage: python benchmarks/speed.py [paper] [own] [dds] [step] [building] [site] [gas] [filter] [crowd] [startup] [survey]
[cloud] [team]
"""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

import sanes_ros
from sanes_ros import SafetyFilter, Seeker, simulate
from sanes_ros.core.air.transport import Transport
from sanes_ros.core.geometry import directions
from sanes_ros.core.safety.cbf_filter import CBF_BUFFER, CbfFilter
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.core.world.occupancy_map import OccupancyMap
from sanes_ros.params.scenario import load, load_mobile
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.ros.clouds import read_cloud
from sanes_ros.sim.depth import SENSORS, camera_rays, cloud_of
from sanes_ros.sim.lidar import Lidar
from sanes_ros.sim.localiser import floor_plan
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.obstacles import Circles, Polygons, walls
from sanes_ros.sim.office import random_office
from sanes_ros.sim.point_run import run_point
from sanes_ros.sim.robot import SimulatedBase
from sanes_ros.sim.team import run_team
from sanes_ros.surveys.locate import locate
from sanes_ros.surveys.reader import read_survey


def peak_memory(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def paper() -> None:
    blocks, samples = (run_point(load("obstacle", {"control_period": p}))["wall_time"] for p in (0.1, 0.002))
    print(f"paper, blocks against one QP a sample: {samples / blocks:.1f}× as fast ({blocks:.2f} s); target 20")
    short, long = (peak_memory(lambda s=s: run_point(load("obstacle", {"sim.duration": s}))) for s in (40, 400))
    print(f"paper, memory in a run ten times as long: {long / short:.2f}×")


def own() -> None:
    """`simulate` on the case study, written as plain Python callables."""

    def objective(theta: np.ndarray) -> float:
        a, b = theta[0] - 2, theta[1] - 4
        return 100 + 5 * a * a + 3 * a * b + b * b + (a * a + b * b) ** 2 / 12

    def barrier(theta: np.ndarray) -> float:
        return ((theta[0] - 1) ** 2 + (theta[1] - 2) ** 2 - 1) / 2

    for label, profile in (("the paper's parameters", "obstacle"), ("nothing set", None)):
        began = time.perf_counter()
        run = simulate(objective, barrier, start=[-2, -2], delay=5.0, profile=profile)
        ratio = run.t[-1] / (time.perf_counter() - began)
        print(f"simulate with {label}: {run.outcome}, at {ratio:.0f}× its simulated clock; target 10")


def dds() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "sanes_ros", "run", "obstacle", "--ros", "--out", folder], check=True)
        run = json.loads((Path(folder) / "summary.json").read_text())
    print(f"paper over DDS: {run['time'] / run['wall_time']:.1f}× its simulated clock; target 5")


def _step_times(**overrides: object) -> Iterator[float]:
    """In a cluttered room with no source, so that it never finishes and its memory of readings is full."""
    scenario = load_mobile("turtlebot3", {"sim.field": "flat", "sim.seed": 3, "sim.duration": 1e4} | overrides)
    simulation, bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
    while not simulation.over:
        sensed, began = simulation.sense(), time.perf_counter()
        sensed.tell(bot)
        command = bot.command(sensed.time)
        yield time.perf_counter() - began
        simulation.step(command)


def _take(steps: Iterator[float], seconds: int) -> np.ndarray:
    return np.fromiter(steps, float, 10 * seconds)


def step() -> None:
    young, old = _step_times(), _step_times()
    runs = {
        "200 s": _take(young, 200),
        "4700 s": _take(old, 4700),
        "500 s, auto": _take(_step_times(delay="auto"), 500),
    }
    for name, times in runs.items():
        median, slow = np.percentile(times, [50, 99]) / 0.1
        print(f"one step over {name}: median {median:.4f}, 99th percentile {slow:.3f} of the period; target 0.2")
    # The two take turns, so that a change in the computer's speed falls on both.
    short, long = np.sum([(_take(young, 10).sum(), _take(old, 10).sum()) for _ in range(30)], axis=0)
    print(f"step time, last 300 s of a run of 5000 s against one of 500 s: {long / short:.2f}×")
    less, more = (peak_memory(lambda s=s: max(islice(_step_times(), 10 * s))) for s in (190, 1900))
    print(f"mobile memory in a run ten times as long: {more / less:.2f}×")


def building() -> None:
    """Run it alone: the memory is the whole process's, the simulator's included."""
    office = {"signal": "radio", "sim.field": "wifi", "sim.world": "office", "sim.map_pose": True}
    times = np.concatenate([np.fromiter(_step_times(**office, **{"sim.seed": s}), float) for s in (30_000, 30_001)])
    mean, slow = times.mean() / 0.1, np.percentile(times, 99) / 0.1
    print(f"a step in an office: mean {mean:.4f}, 99th percentile {slow:.3f} of the period; target 0.2")
    layout, (low, high) = random_office(np.random.default_rng(0), wings=4)
    circles, polygons = layout.shapes
    long = {"sim.world": "given", "sim.room": layout.bounds, "sim.circles": circles.rows.ravel(), "sim.map_pose": True}
    long |= {"sim.polygons": np.ravel(polygons.corners), "sim.polygon_sizes": [4] * len(polygons.corners)}
    long |= {"sim.start": [1, (low + high) / 2, 0], "sim.source": [2, (low + high) / 2], "sim.give_map": True}
    late = _take(_step_times(signal="radio", **long), 3900)[-3000:].mean() / times.mean()
    print(f"after an hour in {layout.bounds[2]:.0f} m of offices, all on the map: {late:.2f}× that mean; target 2")
    print(f"memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB; target 300")


def gas() -> None:
    office = {"signal": "gas", "sim.wind": True, "sim.world": "office", "sim.map_pose": True, "sim.give_map": True}
    times = _take(_step_times(**office), 600)
    print(
        f"a step for gas in an office: 99th percentile {np.percentile(times, 99) / 0.1:.3f} of the period; target 0.2"
    )

    def solve(wings: int) -> tuple[float, int]:
        """Seconds to estimate the airflow and solve for 180 samples, once the whole floor is read; and the cells."""
        layout, _ = random_office(random := np.random.default_rng(0), wings)
        plan, places = OccupancyMap(MobileSettings()), random.uniform(0, layout.bounds[2:], (500 * wings, 2))
        plan.replace_given(*floor_plan(layout).points(0.7 * plan.cell), np.zeros(2))
        began = time.process_time()
        air = Transport(plan, places, 1.0)
        list(air.prepare(np.column_stack((places, random.normal(0, 0.2, places.shape), np.ones(len(places))))))
        list(air.read_at(places[:180]))
        return time.process_time() - began, air.grid.size

    for limits in ("with", "without"):
        lifted = (
            patch("sanes_ros.core.air.grid._MOST_CELLS", 10**6),
            patch("sanes_ros.core.world.occupancy_map.MAX_SIDE", 400),
        )
        with ExitStack() as stack:
            for each in lifted * (limits == "without"):
                stack.enter_context(each)
            (small, few), (large, many) = (min(solve(wings) for _ in range(3)) for wings in (1, 10))
        print(f"ten times the floor, {limits} its limits: {many} cells against {few}, {large / small:.1f}×; target 15")


def filter() -> None:
    from sanes_ros.bench.gradient_es_cbf import cbfpy_filter, padded

    s, random = load_mobile("turtlebot3").controller, np.random.default_rng(0)
    ours, theirs = CbfFilter(SensorBuffer(s)), cbfpy_filter(s.top_speed)
    problems = []
    for _ in range(2000):
        count = random.integers(1, 13)
        points = random.uniform(0.19, 0.5, (count, 1)) * directions(random.uniform(0, 2 * np.pi, count))
        problems.append((s.top_speed * directions(random.uniform(0, 2 * np.pi)), points, padded(points)))
    origin = np.zeros(2)
    calls = {
        "ours": lambda u, points, _: ours.filter(u, points)[0],
        "cbfpy": lambda u, _, points: np.asarray(theirs(origin, u, points, s.keep_out + CBF_BUFFER, s.cbf_gain)),
    }
    answers = {name: np.array([call(*problem) for problem in problems]) for name, call in calls.items()}
    binding = [p for p, answer in zip(problems, answers["ours"], strict=True) if (answer != p[0]).any()]
    print(f"the filters' answers differ by {np.median(np.abs(answers['ours'] - answers['cbfpy'])):.1e} m/s (median)")
    for label, chosen in (("all problems", problems), (f"the {len(binding)} where a row binds", binding)):
        seconds = dict.fromkeys(calls, np.inf)
        for name, call in list(calls.items()) * 5:
            began = time.perf_counter()
            for problem in chosen:
                call(*problem)
            seconds[name] = min(seconds[name], (time.perf_counter() - began) / len(chosen))
        print(f"filter step, {label}: {seconds['ours'] / seconds['cbfpy']:.2f} of cbfpy's; target 1")


def crowd() -> None:
    """Twenty people circle within the lidar's range, and the robot is told to drive a curve through them."""
    s, random = load_mobile("turtlebot3").controller, np.random.default_rng(0)
    bot, base = SafetyFilter(s), SimulatedBase(np.zeros(3), SimSettings(), s, random)
    radii, phases = random.uniform(1.2, 3.2, 20), random.uniform(0, 2 * np.pi, 20)
    rates, room = random.choice([-1.3, 1.3], 20) / radii, Polygons(walls(-3.6, -3.6, 3.6, 3.6))
    lidar, seconds, tracked = Lidar(SimSettings(), s), [], []
    for t in np.arange(1200) * s.control_period:
        people = Circles(np.column_stack((radii[:, None] * directions(phases + rates * t), np.full(20, 0.2))))
        lidar.follow(t, base.pose)
        scan = lidar.scan(t, [room, people], 0.01 * random.standard_normal(360))
        began = time.perf_counter()
        bot.observe_pose(t, *base.odometry)
        bot.observe_scan(t, scan.angle_min, scan.angle_increment, scan.ranges)
        command = bot.filter(t, 0.2, 0.4)
        seconds.append(time.perf_counter() - began)
        assert command.state != "stopped", command.reason
        movers = bot._buffer.surroundings.movers
        tracked.append(0 if movers is None else len(movers.radii))
        base.step(command)
    mean, slow = np.mean(seconds) / s.control_period, np.percentile(seconds, 99) / s.control_period
    print(f"a SafetyFilter step with a new scan and 20 people, {np.mean(tracked):.0f} of them tracked:", end=" ")
    print(f"mean {mean:.3f}, 99th percentile {slow:.3f} of the period; target 0.05")


OUR_START = """
from sanes_ros import Seeker
bot = Seeker.from_config("turtlebot3")
bot.observe_pose(0, 0, 0, 0), bot.observe_field(0, 1), bot.observe_scan(0, 0, 0.01745, [0.3] * 360)
assert bot.command(0).state != "stopped"
"""
THEIR_START = """
import os
os.environ.update(JAX_ENABLE_X64="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false", OPENBLAS_NUM_THREADS="1")
import jax.numpy as jnp, numpy as np, cbfpy
class Config(cbfpy.CBFConfig):
    f = lambda self, z: jnp.zeros(2)
    g = lambda self, z: jnp.eye(2)
    h_1 = lambda self, z: jnp.linalg.norm(np.ones((12, 2)) - z, axis=1) - 0.2
np.asarray(cbfpy.CBF.from_config(Config(2, 2, -np.ones(2), np.ones(2))).safety_filter(np.zeros(2), np.ones(2)))
"""


def site() -> None:
    """10 km through a wood of 2 km by 2 km that holds no source. With FENCED set, it is inside an L-shaped fence."""
    fence = [-1000, -1000, 1000, -1000, 1000, 200, 200, 200, 200, 1000, -1000, 1000] * ("FENCED" in os.environ)
    wood = {"sim.start": [-750, -750, 0], "sim.source": [750, 750], "sim.strength": "none", "sim.duration": 1e5}
    scenario = load_mobile("site", wood | {"fence": fence})
    simulation, bot, steps = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller), []
    while not simulation.over and (not steps or bot._buffer.poses.rows[-1, 3] < 10_000):
        sensed, began = simulation.sense(), time.process_time()
        sensed.tell(bot)
        command = bot.command(sensed.time)
        steps.append((time.process_time() - began) / scenario.controller.control_period)
        simulation.step(command)
    last, megabytes = steps[-10_000:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"after {bot._buffer.poses.rows[-1, 3]:.0f} m, {command.state}: the last 1,000 s of steps take", end=" ")
    print(f"{np.mean(last):.3f} of the period; 99th percentile {np.quantile(last, 0.99):.3f}, target 0.2;", end=" ")
    print(f"longest {max(last):.2f}; the process has had {megabytes:.0f} MB, target 400")


def startup() -> None:
    def seconds(code: str) -> float:
        timed = f"import time; began = time.perf_counter(){code}print(time.perf_counter() - began)"
        return min(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(3))

    compileall.compile_dir(Path(sanes_ros.__file__).parent, quiet=1)  # as pip did for cbfpy
    ours, theirs = seconds(OUR_START), seconds(THEIR_START)
    print(f"import to first command: {ours / theirs:.2f} of cbfpy's {theirs:.2f} s; target 0.2")


def cloud() -> None:
    """A whole step of a search, with a new cloud of 640 by 480 points that is read from its message."""
    scenario, shares, random = load_mobile("depth_camera"), [], np.random.default_rng(0)
    simulation, bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
    layout = [SimpleNamespace(name=name, offset=4 * n, datatype=7) for n, name in enumerate("xyz")]
    sizes = {"height": 480, "width": 640, "point_step": 12, "row_step": 7680, "is_bigendian": False}
    while simulation.time < 20:
        sensed, message = simulation.sense(), None
        if sensed.cloud is not None:
            with patch.dict(SENSORS, dense=(camera_rays(640, 480), 0.2, 5.0)):
                scene = simulation.base.pose, simulation.world.layout.shapes, simulation._furniture
                points = cloud_of("dense", scenario.controller.cloud_mount, *scene, 0.01, random)
            message = SimpleNamespace(fields=layout, data=points.tobytes(), **sizes)
        began = time.process_time()
        replace(sensed, cloud=None if message is None else read_cloud(message)).tell(bot)
        bot._buffer.read_clock(sensed.time)
        taken, command = time.process_time() - began, bot.command(sensed.time)
        shares += [(taken, time.process_time() - began)] * (message is not None)
        simulation.step(command)
    means, worst = (each(shares, axis=0) / scenario.controller.control_period for each in (np.mean, np.max))
    print(f"307,200 points, as a share of the control period: mean {means[0]:.2f}, most {worst[0]:.2f}; target 0.33")
    print(f"with the rest of that step: mean {means[1]:.2f}, most {worst[1]:.2f}")


def team() -> None:
    """A robot's time in `command`, `share` and `merge`, for each step of a sweep of an office. No message is lost."""
    seconds = {}
    for robots in (1, 3, 10):
        spent, sent = [0.0], []

        def timed(method: Callable[..., Any], spent: list[float] = spent, sent: list[int] = sent) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                began = time.process_time()
                result = method(*arguments)
                spent[0] += time.process_time() - began
                sent.extend([len(result)] if isinstance(result, bytes) else [])
                return result

            return call

        changes = {"sim.robots": robots, "sim.spread": 30.0, "sim.field": "background", "sim.duration": 120.0}
        with patch.multiple(Seeker, **{name: timed(getattr(Seeker, name)) for name in ("command", "share", "merge")}):
            duration = run_team(load_mobile("team", changes))["time"]
        seconds[robots] = spent[0] / robots / duration
        if robots > 1:
            print(f"{robots} robots: a step costs {seconds[robots] / seconds[1]:.2f}× that of one; target 2 for ten")
            print(f"each sends {np.mean(sent) / 1000:.1f} kB/s, and {max(sent) / 1000:.1f} at most; target 10")


def survey() -> None:
    """`sanes locate` on a walk that is logged at 5 Hz, without Python's start."""

    def seconds(rows: int) -> float:
        t = np.arange(rows) / 5
        x, y = 3 + 2.5 * np.sin(t / 9), 2 + 2 * np.sin(t / 4.1)
        dbm = -40 - 10 * np.log10((x - 4) ** 2 + (y - 2.5) ** 2 + 0.2) + np.random.default_rng(0).normal(0, 2, rows)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "walk.csv"
            np.savetxt(path, np.column_stack((t, x, y, dbm)), "%.2f", ",", header="time,x,y,rssi", comments="")
            began = time.process_time()
            locate(read_survey(path, {}), MobileSettings(delay="auto"))
            return time.process_time() - began

    times = {rows: seconds(rows) for rows in (1000, 10_000, 100_000, 1_000_000)}
    for rows in list(times)[1:]:
        print(
            f"a survey of {rows:,} rows against one a tenth as long: {times[rows] / times[rows // 10]:.1f}×; target 10"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("paper", "own", "dds", "step", "filter", "crowd", "startup", "survey"):
        globals()[part]()
