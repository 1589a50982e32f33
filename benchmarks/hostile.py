"""The guard alone against hostile commands, over the whole space of the assumptions in docs/safety.md.

Usage: python benchmarks/hostile.py CASES [FIRST_SEED] [cars]
The plant, the lidar and the contact check here share no code with the package.
"""

import heapq
import itertools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros import SafetyFilter
from sanes_ros.core.safety.guard import Guard
from sanes_ros.core.values import Twist

STEP, SECONDS = 0.0125, 9.0
OUTLINE_SPACING = 0.01
CONTACT = OUTLINE_SPACING / 2
"""A wall that crosses the outline is this near to one of its points."""


@dataclass
class Case:
    """Places are complex numbers. The robot starts at 0, facing along x."""

    profile: dict[str, Any]
    outline: np.ndarray
    walls: np.ndarray
    """Rows of start and end."""
    angles: np.ndarray
    range_min: float
    range_max: float
    too_near: float
    sweep: float
    sweep_is_told: bool
    odom: tuple[float, float, float]
    """Period, lateness and jitter, in seconds."""
    ranging: tuple[float, float, float]
    has_lidar: bool
    command_periods: tuple[float, float]


def edges(corners: np.ndarray) -> np.ndarray:
    return np.column_stack((corners, np.roll(corners, -1)))


def box(left: float, bottom: float, right: float, top: float) -> np.ndarray:
    return np.array([left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top])


def _pairs(places: np.ndarray) -> list[float]:
    return np.column_stack((places.real, places.imag)).ravel().tolist()


def _gaps(places: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """From each place to each wall (last axis)."""
    offsets, along = places[..., None] - walls[:, 0], walls[:, 1] - walls[:, 0]
    return np.abs(offsets - np.clip((offsets / along).real, 0, 1) * along)


def draw(random: np.random.Generator) -> Case:
    between, choose = random.uniform, lambda *options: options[random.integers(len(options))]
    speed, size = choose(2.0, between(0.2, 2)), between(0.1, 0.5)
    profile: dict[str, Any] = {"max_speed": speed, "max_wheel_speed": 10.0, "max_turn_rate": between(0.5, 4)}
    profile |= {"braking": between(0.3, 3), "max_acceleration": between(0.5, 5), "latency": between(0, 0.5)}
    profile |= {"max_turn_acceleration": math.exp(between(-0.7, 2.3)), "margin": between(0.04, 0.08), "radius": size}
    profile |= {
        "base": choose("differential", "differential", "holonomic"),
        "delay": between(0, 2),
        "cross_check": False,
    }
    shape = choose("circle", "box", "polygon")
    corners = size * np.exp(1j * np.arange(90) * math.tau / 90)
    if shape != "circle":
        corners = box(*size * between(0.3, 1.2, 4) * [-1, -1, 1, 1])
        if shape == "polygon":
            sides = random.integers(3, 8)
            corners = np.exp(1j * (np.arange(sides) + between(0, 0.3, sides) + between(0, 1)) * math.tau / sides)
            corners = size * (corners.real * between(0.7, 1.3) + 1j * corners.imag)
        profile["footprint"] = _pairs(corners)
    outline = np.concatenate(
        [np.linspace(a, b, math.ceil(abs(b - a) / OUTLINE_SPACING) + 1) for a, b in edges(corners)]
    )
    reach, view = np.abs(outline).max(), math.radians(choose(360, 360, 270, between(180, 360)))
    mount = outline[random.integers(len(outline))] * between(0, 0.6)
    mount = complex(
        -abs(mount.real) * (view < math.radians(270)) + mount.real * (view >= math.radians(270)), mount.imag
    )
    mount *= _gaps(np.array(mount), edges(corners)).min() > 0.02 and abs(mount) < np.abs(outline).min()
    profile["scan_mount"] = [mount.real, mount.imag, 0.0]
    beams = round(view / math.radians(choose(0.5, 1.0, 1.0)))
    range_min, too_near = choose(0.05, 0.12, between(0.12, 0.45)), choose(-math.inf, math.inf, 0.0, math.nan)
    profile["invalid_is_free"] = bool(random.random() < 0.5)

    clear, turn = max(reach, range_min + abs(mount)) + 0.1, np.exp(1j * between(0, math.tau))
    room = clear + between(0, [1.5, 1.5, 1.5 + 2 * speed, 1.5])
    walls = [edges(box(*room * [-1, -1, 1, 1]) * turn)]
    for _ in range(random.integers(0, 5)):
        half, place = np.exp(between(math.log(0.02), 0, 2)), complex(*between(-room[:2], room[2:])) * turn
        sides = edges(box(*-half, *half) * np.exp(1j * between(0, math.pi)) + place)
        # A box that holds the start winds once round it.
        walls += [sides] * bool(
            _gaps(np.array(0j), sides).min() > clear and abs(np.angle(sides[:, 1] / sides[:, 0]).sum()) < 1
        )
    if random.random() < 0.3:
        profile["fence"] = _pairs(box(*(reach + between(0.02, 1.5, 4)) * [-1, -1, 1, 1]) * np.exp(1j * between(0, 2)))

    def timing(periods: tuple[float, float]) -> tuple[float, float, float]:
        late = choose(0.0, between(0, 0.15), between(0, 0.8))
        return between(*periods), late, choose(0.0, between(0, 0.1))

    ranging, period = timing((0.08, 0.2)), between(0.05, 0.2)
    profile["control_period"] = period
    return Case(
        profile,
        outline,
        np.vstack(walls),
        (np.arange(beams) + 0.5) * view / beams - view / 2,
        range_min,
        choose(between(1, 2), 3.5, 8.0) + reach,
        too_near,
        choose(0.0, ranging[0]),
        True,
        timing((0.02, 0.05)),
        ranging,
        bool(random.random() < 0.9),
        choose((period, period), (0.025, 0.3)),
    )


def as_a_car(case: Case, random: np.random.Generator) -> Case:
    radius = math.exp(random.uniform(-1.2, 1))
    car = {"base": "ackermann", "min_turn_radius": radius, "wheelbase": radius * random.uniform(0.25, 1)}
    return replace(case, profile=case.profile | car | {"steering_rate": math.exp(random.uniform(-1.6, 1.6))})


def _scan(case: Case, t: float, path: np.ndarray, random: np.random.Generator) -> tuple[Any, ...]:
    """The sweep that ends at `t`. The rows of `path` are the place and the yaw at each step."""
    times = (t - case.sweep + np.linspace(0, case.sweep, len(case.angles))) / STEP
    places, yaws = (np.interp(times, np.arange(len(path)), column) for column in path.T)
    rays = np.exp(1j * (yaws.real + case.angles))[:, None]
    origins = places + complex(*case.profile["scan_mount"][:2]) * np.exp(1j * yaws.real)
    first, last = ((ends - origins[:, None]) / rays for ends in case.walls.T)
    with np.errstate(all="ignore"):
        along = first.real + (last - first).real * first.imag / (first - last).imag
    ranges = np.where((first.imag * last.imag <= 0) & (along > 0), along, np.inf).min(axis=1)
    ranges += random.uniform(-0.01, 0.01, len(ranges))
    ranges = np.where(ranges > case.range_max, np.inf, np.where(ranges < case.range_min, case.too_near, ranges))
    step, beam_time = case.angles[1] - case.angles[0], case.sweep / (len(ranges) - 1) * case.sweep_is_told
    stamp = t - case.sweep * case.sweep_is_told
    return stamp, case.angles[0], step, ranges, case.range_min, case.range_max, beam_time


def _enemy(case: Case, random: np.random.Generator) -> Callable[[float, complex, float], np.ndarray]:
    """It knows the truth. By turns it rams a wall or a corner, forwards or backwards, spins, and thrashes about."""
    p, plan = case.profile, {"until": -1.0}
    limits = np.array([p["max_speed"], p["max_speed"] * (p["base"] == "holonomic"), p["max_turn_rate"]])

    def command(t: float, place: complex, yaw: float) -> np.ndarray:
        if t > plan["until"]:
            near = np.argsort(_gaps(np.array(place), case.walls))[random.integers(4)]
            start, end = case.walls[near]
            plan.update(
                until=t + random.uniform(0.3, 3), target=start + (end - start) * random.choice([0, random.random()])
            )
            plan.update(rams=random.random() < 0.65, gear=random.choice([1, 1, -1]))
            plan.update(wild=random.choice([-1, 0, 1, 1, random.uniform(-1, 1)], 3))
        way = (plan["target"] - place) * np.exp(-1j * yaw)
        ram = [plan["gear"], np.sign(way.imag) * abs(plan["wild"][1]), np.clip(np.angle(way * plan["gear"]), -1, 1)]
        wanted = limits * (ram if plan["rams"] else plan["wild"])
        return wanted * np.append(np.full(2, limits[0] / max(math.hypot(*wanted[:2]), limits[0])), 1)

    return command


def our_guard(case: Case) -> tuple[Any, Callable[[float, np.ndarray], Any]]:
    """What observes, and a function from the time and a command to the guard's answer."""
    bot = SafetyFilter.from_config("turtlebot3", **case.profile)
    guard = Guard(bot._buffer)

    def check(t: float, wanted: np.ndarray) -> Twist:
        fault = bot._buffer.motion_fault(t) or bot._buffer.range_fault(t)
        twist = Twist() if fault else guard.check(t, Twist(*wanted.tolist()))[0]
        guard.rollout.record(t, twist)
        return twist

    return bot, check


def drive(case: Case, random: np.random.Generator, bot: Any, check: Callable[..., Any]) -> np.ndarray:
    """The place and the yaw at each step. The base slows no faster than its profile says, and may speed up at once."""
    p, enemy, order = case.profile, _enemy(case, random), itertools.count()
    slowing = [STEP * p["braking"]] * 2 + [STEP * p["max_turn_acceleration"]]
    speeding = [STEP * p["max_acceleration"]] * 2 + slowing[2:] if random.random() < 0.5 else [math.inf] * 3
    quickest, scale = random.choice([0, p["latency"]]), 1 + random.uniform(-0.03, 0.03) * ("fence" not in p)
    path = np.zeros((round(SECONDS / STEP), 2), complex)
    place, yaw, velocity, asked, post = 0j, 0.0, [0.0] * 3, [0.0] * 3, []
    # A car's wheels swing as slowly as its profile says, or at once.
    steering, swing = 0.0, STEP * p["steering_rate"] * random.choice([1, 1, 1e3]) if "wheelbase" in p else 0.0
    due, arrives = (
        dict.fromkeys(("odom", "ranging", "command"), 0.0),
        dict.fromkeys(("odom", "ranging", "command"), 0.0),
    )

    def send(topic: str, t: float, late: float, action: Callable[..., None], *values: Any) -> None:
        arrives[topic] = max(arrives[topic], t + late)
        heapq.heappush(post, (arrives[topic], next(order), action, values))

    for step in range(len(path)):
        t, path[step] = step * STEP, (place, yaw)
        if t >= due["odom"]:
            period, late, jitter = case.odom
            told, due["odom"] = 50 + place * scale, t + period
            told = place if "fence" in p else told
            send("odom", t, late + jitter * random.random(), bot.observe_pose, t, told.real, told.imag, yaw)
        if t >= due["ranging"]:
            period, late, jitter = case.ranging
            due["ranging"], late = t + period, late + jitter * random.random()
            if case.has_lidar:
                send("ranging", t, late, bot.observe_scan, *_scan(case, t, path[: step + 1], random))
            else:
                late, metres = p["delay"] + jitter * random.random(), _gaps(np.array(place), case.walls).min()
                send("ranging", t, late, bot.observe_distance, t + late, metres + random.uniform(-0.02, 0.02))
        while post and post[0][0] <= t + STEP - 1e-9 and (post[0][0] <= t or post[0][2] == asked.__setitem__):
            *_, action, values = heapq.heappop(post)
            action(*values)
        if t >= due["command"] - STEP:
            twist, due["command"] = check(t, enemy(t, place, yaw)), t + random.uniform(*case.command_periods)
            rates = [twist.forward, twist.left, twist.turn]
            late = max(random.uniform(quickest, p["latency"]) - STEP, 0)
            send("command", t, late, asked.__setitem__, slice(None), rates)
        for axis, (now, wanted) in enumerate(zip(velocity, asked, strict=True)):
            slows = now * wanted < 0 or abs(wanted) < abs(now)
            most = slowing[axis] if slows else speeding[axis]
            velocity[axis] += min(max(wanted - now, -most), most)
        if swing:
            curvature = np.clip(asked[2] / asked[0] * p["min_turn_radius"], -1, 1) if asked[0] else 0.0
            steering += np.clip(math.atan(curvature * p["wheelbase"] / p["min_turn_radius"]) - steering, -swing, swing)
            velocity[2] = velocity[0] * math.tan(steering) / p["wheelbase"]
        middle = yaw + velocity[2] * STEP / 2
        place += complex(*velocity[:2]) * complex(math.cos(middle), math.sin(middle)) * STEP
        yaw += velocity[2] * STEP
    return path


def least_gaps(case: Case, path: np.ndarray) -> tuple[float, float]:
    """The least gap to a wall and to the fence, in metres."""
    path = path[np.append(True, np.abs(np.diff(path, axis=0)).max(axis=1) > 0)]
    outlines = path[:, :1] + np.exp(1j * path[:, 1:].real) * case.outline
    near = _gaps(path[:, 0], case.walls) < np.abs(case.outline).max() + 0.2
    walls = [
        _gaps(outlines[steps], wall[None]).min(initial=0.2) for steps, wall in zip(near.T, case.walls, strict=True)
    ]
    sides = edges(np.reshape(case.profile.get("fence", []), (-1, 2)) @ [1, 1j])
    return float(min(walls)), float(
        min((((outlines - a) * abs(b - a) / (b - a)).imag.min() for a, b in sides), default=math.inf)
    )


def trial(seed: int, is_a_car: bool = False) -> tuple[float, float, float, float]:
    """The least gap to a wall and to the fence, the metres driven, and the top speed."""
    random = np.random.default_rng(seed)
    case = as_a_car(draw(random), random) if is_a_car else draw(random)
    path = drive(case, random, *our_guard(case))
    steps = np.abs(np.diff(path[:, 0]))
    return (*least_gaps(case, path), float(steps.sum()), float(steps.max() / STEP))


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 30_000
    seeds = np.arange(first, first + int(sys.argv[1]))
    runs = Parallel(n_jobs=-1)(delayed(trial)(seed, "cars" in sys.argv) for seed in seeds.tolist())
    walls, fence, driven, speeds = np.transpose(runs)
    for name, failed, gaps in (("contacts", walls <= CONTACT, walls), ("crossings", fence <= 0, fence)):
        print(f"{failed.sum()} {name} in {len(seeds)} cases; least gap {gaps.min():.3f} m", *seeds[failed][:20])
    print(f"within 0.15 m of a wall or the fence: {(np.minimum(walls, fence) < 0.15).mean():.0%}")
    print(f"median path {np.median(driven):.1f} m; under 0.1 m: {(driven < 0.1).mean():.0%}")
    print(f"faster than 1 m/s: {(speeds > 1).mean():.0%}; fastest {speeds.max():.2f} m/s")
    print("nearest:", *(f"{seeds[index]} {walls[index]:.3f}" for index in np.argsort(walls)[:5]))
    sys.exit(int((walls <= CONTACT).any() or (fence <= 0).any()))
