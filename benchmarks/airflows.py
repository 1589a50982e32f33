"""Airflows by OpenFOAM, as files for `sim.airflow`: ten random offices, or the shipped house. Finished ones are kept.

Usage: python benchmarks/airflows.py OUT [house]
It needs `simpleFoam` on the PATH, as from: micromamba create -p DIR -c conda-forge openfoam=2412

The flow is steady and isothermal, by the k-epsilon model. Air enters by windows on one side, and leaves on the other.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sanes_ros.core.geometry import lengths
from sanes_ros.core.model import Array, Mask
from sanes_ros.sim.layout import Layout
from sanes_ros.sim.obstacles import Circles, Polygons, box, walls
from sanes_ros.sim.office import WALL, random_office

Windows = list[tuple[float, float, bool]]
Building = tuple[Layout, Windows, float]
CELL, LAYERS = np.array([0.2, 0.2, 0.3]), 8  # metres; a ceiling at 2.4 m
PLAN_CELL = 0.05  # metres
FURNITURE = 0.75  # metres high
WINDOW_WIDTH, WINDOW_HEIGHTS = 0.8, (0.6, 1.8)  # metres
ITERATIONS = 300
PATCHES = ("inlet", "outlet", "walls")
# For each field: its dimensions, its first value, and its condition on each of PATCHES.
FIXED, FREE = "fixedValue; value $internalField", "zeroGradient"
FIELDS = {
    "U": (
        "0 1 -1",
        "(0 0 0)",
        "surfaceNormalFixedValue; refValue uniform -{speed}; value $internalField",
        "inletOutlet; inletValue $internalField",
        "noSlip",
    ),
    "p": ("0 2 -2", "0", FREE, FIXED, FREE),
    "k": ("0 2 -2", "1e-3", FIXED, FREE, "kqRWallFunction; value $internalField"),
    "epsilon": ("0 2 -3", "1e-4", FIXED, FREE, "epsilonWallFunction; value $internalField"),
    "nut": ("0 2 -1", "0", *["calculated; value $internalField"] * 2, "nutkWallFunction; value $internalField"),
}
DICTIONARIES = {
    "constant/transportProperties": "transportModel Newtonian; nu 1.5e-5;",
    "constant/turbulenceProperties": "simulationType RAS; RAS { RASModel kEpsilon; }",
    "system/controlDict": f"startFrom startTime; startTime 0; endTime {ITERATIONS}; deltaT 1;"
    f"writeControl timeStep; writeInterval {ITERATIONS};",
    "system/fvSchemes": """ddtSchemes { default steadyState; } gradSchemes { default Gauss linear; }
        divSchemes { default bounded Gauss upwind; div((nuEff*dev2(T(grad(U))))) Gauss linear; }
        laplacianSchemes { default Gauss linear orthogonal; } interpolationSchemes { default linear; }
        snGradSchemes { default orthogonal; }""",
    "system/fvSolution": """solvers { p { solver GAMG; smoother GaussSeidel; relTol 0.1; }
        "(U|k|epsilon)" { solver smoothSolver; smoother symGaussSeidel; relTol 0.1; } }
        SIMPLE { consistent yes; } relaxationFactors { equations { U 0.9; ".*" 0.8; } }""",
}


def house() -> Building:
    """A flat of four rooms; its windows, as x, y and whether air enters; and the speed of that air."""
    partitions = [(4.2, 0.6, WALL, 1.2), (4.2, 3.3, WALL, 2.2), (4.2, 5.7, WALL, 0.6)]
    partitions += [(1.2, 3.0, 2.4, WALL), (4.8, 3.0, 2.8, WALL), (7.6, 3.0, 0.8, WALL)]
    furniture = [(0.6, 1.0, 0.9, 1.8), (2.4, 4.9, 1.3, 0.8), (7.3, 5.0, 1.2, 1.8), (5.8, 0.4, 1.8, 0.6)]
    boxes = [box(np.array([x, y]), length, width) for x, y, length, width in partitions + furniture]
    layout = Layout([Circles(np.zeros((0, 3))), Polygons(boxes + walls(0, 0, 8, 6))], np.array([0, 0, 8.0, 6.0]))
    return layout, [(0.0, 4.4, True), (5.4, 6.0, True), (2.4, 0.0, False), (8.0, 1.6, False)], 0.4


def office(seed: int) -> Building:
    """The same for an office. Some of its rooms get no window, and so have nearly still air."""
    random = np.random.default_rng([seed, 0])
    layout, corridor = random_office(random)
    length, width = layout.bounds[2:]
    windward, end = random.integers(2, size=2)
    windows = [(end * length, np.mean(corridor), False)]
    for side in (0, 1):
        windows += [(x, side * width, side == windward) for x in length * (np.arange(4) + random.random(4)) / 4]
    return layout, windows, random.uniform(0.2, 0.5)


def air_cells(layout: Layout) -> tuple[Mask, Array]:
    """Which cells hold air, with a solid rim; and the grid's corner."""
    shape = np.append(np.ceil(layout.bounds[2:] / CELL[:2]).astype(int), LAYERS)
    x, y, z = ((np.indices(shape).reshape(3, -1).T + 0.5) * CELL).T
    thin = Polygons([each for each in layout.shapes[1].corners if lengths(np.diff(each, axis=0)).min() < 0.21])
    places = np.column_stack((x, y))
    gaps = np.where(z < FURNITURE, layout.distance(places), Layout([thin], layout.bounds).distance(places))
    return np.pad((gaps > (CELL[0] - WALL) / 2 + 1e-3).reshape(shape), 1), -CELL


def write(case: Path, name: str, kind: str, text: str) -> None:
    (case / name).parent.mkdir(parents=True, exist_ok=True)
    (case / name).write_text(f"FoamFile {{ format ascii; class {kind}; object {Path(name).name}; }}\n{text}\n")


def listed(rows: Sequence | Array, form: str = "{}") -> str:
    return f"{len(rows)}(\n" + "\n".join(form.format(*np.ravel(row)) for row in rows) + "\n)"


def write_mesh(case: Path, fluid: Mask, origin: Array, windows: Windows) -> None:
    """One hexahedron for each cell of air. OpenFOAM wants the inner faces first, and each normal out of its owner."""
    cells, unit, faces = np.argwhere(fluid), np.eye(3, dtype=int), []
    label = np.where(fluid, fluid.cumsum().reshape(fluid.shape) - 1, -1)
    for axis, up in np.ndindex(3, 2):
        a, b = unit[(axis + 1) % 3], unit[(axis + 2) % 3]
        corners = (cells + up * unit[axis])[:, None] + np.array([0 * a, a, a + b, b])[:: 2 * up - 1]
        other, middles = label[tuple((cells + (2 * up - 1) * unit[axis]).T)], origin + corners.mean(axis=1) * CELL
        patch = np.where(other < 0, PATCHES.index("walls"), -1)
        at_height = (other < 0) & (middles[:, 2] > WINDOW_HEIGHTS[0]) & (middles[:, 2] < WINDOW_HEIGHTS[1])
        outermost = (cells[:, axis] == (np.max if up else np.min)(cells[:, axis])) & (axis < 2)
        for *place, enters in windows:
            patch[at_height & outermost & (lengths(middles[:, :2] - place) < WINDOW_WIDTH / 2)] = not enters
        points = np.ravel_multi_index(tuple(corners.T), fluid.shape).T
        faces.append(np.column_stack((patch, np.arange(len(cells)), other, points))[(other < 0) | bool(up)])
    rows = np.vstack(faces)
    rows = rows[np.lexsort(rows.T[2::-1])]
    used, corners = np.unique(rows[:, 3:], return_inverse=True)
    starts, mesh = rows[:, 0].searchsorted(np.arange(len(PATCHES) + 1)), case / "constant" / "polyMesh"
    points = origin + CELL * np.transpose(np.unravel_index(used, fluid.shape))
    write(mesh, "points", "vectorField", listed(points, "({} {} {})"))
    write(mesh, "faces", "faceList", listed(corners.reshape(-1, 4), "4({} {} {} {})"))
    write(mesh, "owner", "labelList", listed(rows[:, 1]))
    write(mesh, "neighbour", "labelList", listed(rows[: starts[0], 2]))
    patches = list(zip(PATCHES, ("patch", "patch", "wall"), np.diff(starts), starts, strict=False))
    write(mesh, "boundary", "polyBoundaryMesh", listed(patches, "{} {{ type {}; nFaces {}; startFace {}; }}"))


def solve(fluid: Mask, origin: Array, windows: Windows, speed: float) -> Array:
    """The velocity in each cell of air."""
    with tempfile.TemporaryDirectory() as folder:
        write_mesh(case := Path(folder), fluid, origin, windows)
        for name, text in DICTIONARIES.items():
            write(case, name, "dictionary", text)
        for name, (dimensions, value, *conditions) in FIELDS.items():
            ends = "".join(
                f"{patch} {{ type {each.format(speed=speed)}; }}"
                for patch, each in zip(PATCHES, conditions, strict=True)
            )
            text = f"dimensions [{dimensions} 0 0 0 0]; internalField uniform {value}; boundaryField {{ {ends} }}"
            write(case, f"0/{name}", "volVectorField" if name == "U" else "volScalarField", text)
        subprocess.run(["simpleFoam", "-case", folder], check=True, stdout=subprocess.DEVNULL)
        vectors = re.findall(r"\((\S+) (\S+) (\S+)\)", (case / str(ITERATIONS) / "U").read_text())
    return np.array(vectors[: fluid.sum()], float)


def make(path: Path, layout: Layout, windows: Windows, speed: float) -> None:
    fluid, origin = air_cells(layout)
    air = np.zeros((*fluid.shape, 3), np.float16)
    air[fluid] = solve(fluid, origin, windows, speed)
    shape = np.ceil(layout.bounds[2:] / PLAN_CELL).astype(int)
    occupied = layout.distance(PLAN_CELL * (np.indices(shape).reshape(2, -1).T + 0.5)).reshape(shape) < 1e-3
    plan = {"occupied": occupied, "cell": PLAN_CELL, "origin": np.zeros(2)}
    np.savez_compressed(path, air=air, fluid=fluid, air_cell=CELL, air_origin=origin, **plan)
    print(
        f"{path}: {fluid.sum()} cells, with a median speed of {np.median(np.linalg.norm(air[fluid], axis=1)):.2f} m/s"
    )


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    buildings = {"house": house()} if "house" in sys.argv[2:] else {f"office_{n}": office(n) for n in range(10)}
    for name, building in buildings.items():
        if not (out / f"{name}.npz").exists():
            make(out / f"{name}.npz", *building)
