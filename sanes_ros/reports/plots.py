"""The report of a simulated run, drawn from its folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from ..core.model import Array
from ..core.values import State
from ..params.scenario import MobileScenario, PaperScenario, Scenario
from ..sim.point import PointWorld
from ..sim.point_run import axis_names
from ..sim.world import World, build_world

_MAX_ROWS = 250_000


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes in a flat array. The title is plain text, whatever it holds."""
    figure = Figure(figsize=(5.6 * columns, 4.4 * rows), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _read_trajectory(folder: Path) -> Any:
    """The columns by name; a very long run is thinned."""
    path = folder / "trajectory.csv"
    stride = 1 + path.stat().st_size // (100 * _MAX_ROWS)
    with path.open(encoding="utf-8") as lines:
        names = next(lines).strip().split(",")
        rows = [line for number, line in enumerate(lines) if number % stride == 0 and line.endswith("\n")]
    return (
        np.loadtxt(rows, [(n, "U12" if n == "state" else "f8") for n in names], delimiter=",", ndmin=1)
        if rows
        else None
    )


def _mesh(low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
    x, y = np.meshgrid(np.linspace(low[0], high[0], count), np.linspace(low[1], high[1], count))
    return x, y, np.column_stack((x.ravel(), y.ravel()))


def _point_report(scenario: PaperScenario, run: Any) -> Figure:
    world, n = PointWorld(scenario.sim, scenario.controller), scenario.controller.dimension
    figure, (objective, barrier, parameters, plane) = panels(2, 2)
    objective.plot(run["t"], run["objective"], linewidth=0.6)
    objective.set(title="Objective", xlabel="time (s)", ylabel="ℓ(θ)")
    barrier.plot(run["t"], run["barrier"], linewidth=0.6)
    barrier.axhline(0, color="tab:red", linestyle="--")
    least = f"least {run['barrier'].min():.3f}" if scenario.sim.obstacle_radius else "no obstacle"
    barrier.set(title=f"Barrier ({least})", xlabel="time (s)", ylabel="h(θ)")
    for axis, (name, target) in enumerate(zip(axis_names(n), scenario.sim.optimum, strict=False), 1):
        parameters.plot(run["t"], run[name], linewidth=0.6, label=f"θ{axis}")
        parameters.axhline(target, color="0.3", linestyle="--", linewidth=0.8)
    parameters.set(title="Parameters", xlabel="time (s)")
    parameters.legend(loc="lower right")

    optimum, centre = (np.append(place, 0.0)[:2] for place in (scenario.sim.optimum, scenario.sim.obstacle_centre))
    places = np.vstack((np.column_stack((run["x"], run["y"])), optimum))
    x, y, flat = _mesh(places.min(axis=0) - 1.5, places.max(axis=0) + 1.5, 120)
    through_optimum = np.tile(scenario.sim.optimum, (len(flat), 1))
    through_optimum[:, :2] = flat[:, :n]
    depth = np.abs(world.objective(through_optimum) - scenario.sim.optimum_value)
    plane.contour(x, y, np.log1p(depth).reshape(x.shape), 14, colors="0.75", linewidths=0.7)
    plane.add_patch(Circle((centre[0], centre[1]), scenario.sim.obstacle_radius, color="0.35"))
    plane.plot(run["x"], run["y"], linewidth=0.3, alpha=0.5)
    plane.plot(run["centre_x"], run["centre_y"], color="navy")
    plane.plot(*optimum, "*", color="tab:red", markersize=12)
    plane.set(title="Path" + ", first two axes" * (n > 2), xlabel="θ1", ylabel="θ2" * (n > 1), aspect="equal")
    return figure


def _draw_world(axes: Any, world: World, run: Any) -> None:
    places = np.vstack((np.column_stack((run["x"], run["y"])), world.source))
    low = np.maximum(world.layout.bounds[:2] - 0.3, places.min(axis=0) - 6)
    x, y, flat = _mesh(low, np.minimum(world.layout.bounds[2:] + 0.3, places.max(axis=0) + 6), 260)
    field = world.field.value(flat - world.source, 0.0).reshape(x.shape)
    axes.contourf(x, y, np.log(field) if field.min() > 0 else field, 16, cmap="YlOrBr", alpha=0.6)
    axes.contourf(x, y, np.minimum(world.layout.distance(flat), 9).reshape(x.shape), [-99, 0.01], colors="0.25")
    axes.plot(*world.source, "*", color="tab:red", markersize=12, label="source")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _mobile_report(world: World, run: Any) -> Figure:
    figure, (plane, error, clearance, reading, speeds, state) = panels(2, 3)
    _draw_world(plane, world, run)
    plane.plot(run["x"], run["y"], color="navy", label="path")
    plane.plot(run["source_x"][-1], run["source_y"][-1], "x", color="green", label="estimate (odometry frame)")
    plane.legend(fontsize="small")
    error.plot(run["t"], run["error"], label="robot")
    error.plot(
        run["t"], np.hypot(run["source_x"] - world.source[0], run["source_y"] - world.source[1]), label="estimate"
    )
    error.plot(run["t"], run["uncertainty"], ":", label="stated 95% radius")
    error.set(title="Distance from the source", ylabel="m", ylim=(0, None))
    error.legend()
    clearance.plot(run["t"], run["clearance"])
    clearance.axhline(0, color="tab:red", linestyle="--")
    clearance.set(title=f"Clearance (least {run['clearance'].min():.3f} m)", ylabel="m")
    reading.plot(run["t"], run["reading"], linewidth=0.7)
    reading.set(title="Reading, as it arrived")
    speeds.plot(run["t"], run["angular"], linewidth=0.7, label="angular (rad/s)")
    speeds.plot(run["t"], run["linear"], label="linear (m/s)")
    speeds.set(title="Command")
    speeds.legend()
    names = [str(each) for each in State]
    state.step(run["t"], [names.index(name) for name in run["state"]], where="post")
    state.set(title="State", yticks=range(len(names)), yticklabels=names)
    for axes in (error, clearance, reading, speeds, state):
        axes.set_xlabel("time (s)")
    return figure


def _animate(scenario: MobileScenario, world: World, run: Any, path: Path) -> None:
    figure, (axes,) = panels(1, 1)
    figure.set(size_inches=(5, 5), dpi=90)
    canvas = FigureCanvasAgg(figure)
    _draw_world(axes, world, run)
    (trail,) = axes.plot([], [], color="navy")
    robot = axes.add_patch(Circle((0, 0), scenario.controller.radius, color="navy", zorder=5))
    region = axes.add_patch(Circle((0, 0), 0, fill=False, color="green", linewidth=1.5, zorder=4))
    region.set_in_layout(False)  # it has no place until there is an estimate
    frames = []
    for index in np.unique(np.linspace(0, len(run) - 1, 70).astype(int)):
        now = run[index]
        trail.set_data(run["x"][: index + 1], run["y"][: index + 1])
        robot.center = now["x"], now["y"]
        region.set(center=(now["source_x"], now["source_y"]), radius=min(now["uncertainty"], 1e3))
        axes.set_title(f"{now['t']:.0f} s: {now['state']}")
        canvas.draw()
        axes.set_position(axes.get_position(original=True))  # the first frame's layout holds for the rest
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[len(frames) // 2].quantize(96)
    modes: Any = getattr(Image, "Dither", Image)  # Ubuntu 22.04's Pillow has no such class
    first, *rest = (frame.quantize(palette=palette, dither=modes.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=[110] * len(rest) + [2000], loop=0)


def draw_report(scenario: Scenario, folder: Path, animate: bool = False) -> None:
    """Write report.png, and for a mobile base animation.gif if asked."""
    run = _read_trajectory(folder)
    if run is None:
        return
    if isinstance(scenario, PaperScenario):
        _point_report(scenario, run).savefig(folder / "report.png", dpi=90)
        return
    world = build_world(scenario.sim, scenario.controller.keep_out)
    _mobile_report(world, run).savefig(folder / "report.png", dpi=80)
    if animate:
        _animate(scenario, world, run, folder / "animation.gif")
