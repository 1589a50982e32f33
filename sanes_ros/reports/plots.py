"""The report of a simulated run, drawn from its folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from PIL import Image

from ..core.footprint import corners_of
from ..core.geometry import transform_points
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import State
from ..params.scenario import MobileScenario, PaperScenario, Scenario
from ..sim.hazards import TrueHazard, true_hazard
from ..sim.maps import bowl_and_balls
from ..sim.point_run import axis_names
from ..sim.world import World, world_for
from .belief_record import Snapshot, read_snapshots
from .paper_figure import Track, paper_figure
from .plan_view import HAZE, BeliefLayer, PuffLayer, draw_world, mesh

_MAX_ROWS = 250_000


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes in a flat array. The title is plain text, whatever it holds."""
    figure = Figure(figsize=(5.6 * columns, 4.4 * rows), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def read_trajectory(folder: Path) -> Any:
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


def _point_report(scenario: PaperScenario, run: Any) -> Figure:
    maps, names = bowl_and_balls(scenario.sim, scenario.controller), axis_names(scenario.controller.dimension)
    theta, centre = (
        np.column_stack([run[prefix + name] for name in names[: scenario.controller.dimension]])
        for prefix in ("", "centre_")
    )
    truth = maps(theta)
    track = Track(run["t"], theta, centre, truth[:, 0], truth[:, 1:])
    return paper_figure(track, maps, scenario, np.array(scenario.sim.optimum))


def draw_hazard(axes: Any, times: Array, values: Array, settings: MobileSettings, which: str) -> None:
    axes.plot(times, values, linewidth=0.8)
    least = ""
    if settings.has_hazard:
        axes.axhline(settings.hazard_limit, color="tab:red", linestyle="--")
        least = f" (least margin {settings.within_limit(values).min():.3g})"
    axes.set(title=f"Hazard, {which}{least}", xlabel="time (s)")


def _draw_true_hazard(axes: Any, hazard: TrueHazard, world: World, run: Any, settings: MobileSettings) -> None:
    draw_world(axes, world, run, with_field=False)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    x, y, flat = mesh(np.array([left, bottom]), np.array([right, top]), 160)
    margins = settings.within_limit(hazard.value(flat)).reshape(x.shape)
    axes.contourf(x, y, -np.maximum(margins, -abs(margins.max())), 12, cmap="Reds", alpha=0.6)
    if margins.min() < 0 < margins.max():
        axes.contour(x, y, margins, [0], colors="darkred")
    axes.plot(run["x"], run["y"], color="navy")
    axes.set_title("The hazard, and the line of its limit")


def _mobile_report(scenario: MobileScenario, world: World, run: Any, snapshots: list[Snapshot]) -> Figure:
    hazard = true_hazard(scenario.sim, world)
    figure, every = panels(2, 4 if hazard is None else 5)
    if hazard is not None:
        _draw_true_hazard(every[4], hazard, world, run, scenario.controller)
        draw_hazard(every[9], run["t"], run["hazard"], scenario.controller, "at the sensor")
    plane, midway, last, error, clearance, reading, speeds, state = every.reshape(2, -1)[:, :4].ravel()
    for axes, chosen in ((midway, snapshots[len(snapshots) // 2 :][:1]), (last, snapshots[-1:])):
        axes.set_visible(bool(chosen))
        for snapshot in chosen:
            draw_world(axes, world, run, with_field=False)
            BeliefLayer(axes).show(snapshot)
            axes.plot(*(run[axis][run["t"] <= snapshot.time] for axis in "xy"), color="navy", linewidth=0.8)
            axes.set_title(f"The robot's map and posterior at {snapshot.time:.0f} s")
    draw_world(plane, world, run, with_field=True)
    plane.plot(run["x"], run["y"], color="navy", label="path")
    plane.plot(run["estimate_x"][-1], run["estimate_y"][-1], "x", color="green", label="estimate", zorder=7)
    plane.legend(fontsize="small")
    error.plot(run["t"], run["error"], label="robot")
    error.plot(
        run["t"], np.hypot(run["estimate_x"] - world.source[0], run["estimate_y"] - world.source[1]), label="estimate"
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


def _animate(scenario: MobileScenario, world: World, run: Any, snapshots: list[Snapshot], path: Path) -> None:
    figure, (axes,) = panels(1, 1)
    figure.set(dpi=90)
    canvas = FigureCanvasAgg(figure)
    draw_world(axes, world, run, with_field=not snapshots)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    figure.set_size_inches(2.0 + 3.8 * float(np.clip((right - left) / (top - bottom), 1.0, 2.3)), 5.3)
    layer = BeliefLayer(axes) if snapshots else None
    puffs = PuffLayer(axes, world) if scenario.sim.field in ("plume", "turbulent_gas", "leak") else None
    (trail,) = axes.plot([], [], color="navy", zorder=4, label="the robot's path")
    outline = corners_of(scenario.controller.body.support)
    robot = Polygon(outline, color="navy", zorder=5)
    axes.add_patch(robot)
    region = axes.add_patch(Circle((0, 0), 0, fill=False, color="tab:orange", linewidth=1.5, zorder=4))
    region.set_in_layout(False)  # it has no place until there is an estimate
    ring = {"marker": "o", "markersize": 10, "fillstyle": "none", "linestyle": "none", "color": "tab:orange"}
    axes.plot([], [], label="95% region of the estimate", **ring)
    axes.fill([], [], color="0.8" if snapshots else "0.25", label="true obstacles")
    if puffs is not None:
        axes.fill([], [], color=HAZE, alpha=0.6, label="gas")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, frameon=False, fontsize="small")
    frames = []
    for index in np.unique(np.linspace(0, len(run) - 1, 70).astype(int)):
        now = run[index]
        trail.set_data(run["x"][: index + 1], run["y"][: index + 1])
        if layer is not None:
            layer.show(min(snapshots, key=lambda snapshot: abs(snapshot.time - now["t"])))
        if puffs is not None:
            puffs.show(float(now["t"]))
        robot.set_xy(transform_points(outline, np.array([now["x"], now["y"], now["yaw"]])))
        region.set(center=(now["estimate_x"], now["estimate_y"]), radius=min(now["uncertainty"], 1e3))
        axes.set_title(f"{now['t']:.0f} s: {now['state']}")
        canvas.draw()
        for each in figure.axes:  # the first frame's layout holds for the rest
            each.set_position(each.get_position(original=True))
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[len(frames) // 2].quantize(128, method=2)  # an octree, which keeps rare colours
    modes: Any = getattr(Image, "Dither", Image)  # Ubuntu 22.04's Pillow has no such class
    first, *rest = (frame.quantize(palette=palette, dither=modes.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=[110] * len(rest) + [2000], loop=0)


def draw_report(scenario: Scenario, folder: Path, animate: bool = False) -> None:
    """Write report.png, and for a mobile base animation.gif if asked."""
    run = read_trajectory(folder)
    if run is None:
        return
    if isinstance(scenario, PaperScenario):
        _point_report(scenario, run).savefig(folder / "report.png", dpi=90)
        return
    world = world_for(scenario.sim, scenario.controller)
    snapshots = read_snapshots(folder)
    _mobile_report(scenario, world, run, snapshots).savefig(folder / "report.png", dpi=80)
    if animate:
        _animate(scenario, world, run, snapshots, folder / "animation.gif")
