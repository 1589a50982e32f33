"""The parameters of the mobile simulator."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.declare import param
from ..core.errors import InputError

_IDEAL = ("light", "radio", "gas", "ridge", "lopsided", "turbulent_gas", "two_lights")
_AMONG_WALLS = ("lamp", "wifi", "transmitter", "geiger", "beacon", "survey", "plume", "leak")
FIELD_NAMES = (*_IDEAL, *_AMONG_WALLS, "flat", "daylight", "room_light", "background")
"""Those of sim/fields.py, named here so that reading a parameter file loads none of the simulator."""


@dataclass(frozen=True)
class SimSettings:
    """Places are in the world frame, where odometry starts too. The base's size and limits are the controller's."""

    duration: float = param(600.0, "the longest run; it ends sooner when the robot is done", "s", (0.1, 1e5))
    seed: int = param(0, "seed of the world and of the noise", within=(0, 2**31))
    world: str = param(
        "random",
        "a seeded room, office or wooded site, or the shapes given below",
        words=("random", "office", "site", "given"),
    )
    obstacles: int = param(0, "how many a random room holds; 0 draws 4 to 10", within=(0, 40))
    room: tuple[float, ...] = param((), "left, bottom, right, top of a given world's walls", "m")
    circles: tuple[float, ...] = param((), "x, y, radius of each round obstacle", "m")
    polygons: tuple[float, ...] = param((), "x, y of the corners of each polygon in turn", "m")
    polygon_sizes: tuple[float, ...] = param((), "corners in each polygon; left out, there is one", within=(3, 1000))
    map: str = param("", "a map_server YAML file, used instead of `world`")
    start: tuple[float, ...] = param((), "x, y, yaw; left out, drawn at `sim.distance` from the source", "m, rad")
    source: tuple[float, ...] = param((), "x, y; left out, drawn at random", "m")
    distance: tuple[float, ...] = param(
        (), "least and most; left out, 5 to 8; in an office 10 to 20; on a site 200 to 300", "m", (0, 2e3)
    )
    map_pose: bool = param(False, "tell the robot its pose in the map's frame each second, as SLAM would")
    give_map: bool = param(False, "give it the map too; needs `sim.map_pose`")
    fix: bool = param(False, "give it a satellite fix each second, which wanders by 1.5 m")
    origin: tuple[float, ...] = param((47.0, 8.0), "latitude and longitude of the world's origin", "°", (-180, 180))
    fix_lost: tuple[float, ...] = param((), "from and until when there is no fix", "s")
    fix_jump: tuple[float, ...] = param((), "from and until when the fix is off, and by how far", "s, m")
    source_speed: float = param(0.0, "the source circles its place at this speed, 1 m out", "m/s", (0, 5))
    tolerance: float = param(0.0, "how near the source a run must end to count; 0 is the field's usual", "m", (0, 100))
    robots: int = param(1, "how many search as a team; more than one need `sim.map_pose`", within=(1, 32))
    spread: float = param(2.0, "the others start within this far of the first, by road", "m", (0.5, 100))
    gain_spread: float = param(
        2.0, "their sensors' gains are up to this many times the first's, or less", within=(1, 100)
    )
    message_loss: float = param(0.0, "the share of a team's messages that is lost; not over ROS", within=(0, 1))
    killed_at: float = param(0.0, "when the one of them nearest the source is switched off; 0 is never", "s", (0, 1e5))
    walkers: int = param(0, "round obstacles that pace to and fro at 0.3 m/s, blind to the robot", within=(0, 20))
    pedestrians: int = param(0, "the same at 1.3 m/s, on long beats across the robot's way", within=(0, 20))
    crowd: str = param("", "a file of recorded pedestrians to replay, from a time that the seed picks")

    field: str = param("light", "the kind of field", words=FIELD_NAMES)
    placement: str = param(
        "open",
        "the source stands free, 5 cm from a wall, 2.4 m up, or in a box of 0.7 m by 0.5 m",
        words=("open", "wall", "ceiling", "cabinet"),
    )
    strength: float | str = param(
        "usual",
        "what the source alone gives at 1 m; `usual` draws it, and `none` leaves only the background",
        "the sensor's unit",
        words=("usual", "none"),
    )
    others: tuple[float, ...] = param((), "each further source's strength, against 1 for the first", within=(1e-6, 1e6))
    other_places: tuple[float, ...] = param((), "their x, y; left out, drawn, with one nearer than the first", "m")
    airflow: str = param(
        "", "for the field `leak`: a building's airflow, which gives its walls too unless `sim.map` does"
    )
    leak_height: float = param(0.0, "above the floor, where the sensor is 0.5 m up; 0 draws 0.3 to 1.1", "m", (0, 20))
    wind: bool = param(False, "the robot has an anemometer, with 0.08 m/s of noise")
    warm_up: float = param(0.0, "the sensor's readings grow as (1 + t / 300 s) to this power", within=(-5, 5))
    survey: str = param("", "for the field `survey`: a table of x, y and readings, as `sanes locate` reads it")
    survey_column: str = param("", "the name or number of its column of readings")
    field_rate: float | str = param(
        "usual", "`usual` is 2 for dBm, 1 for counts, else `sim.reading_rate`", "Hz", (0.01, 100), ("usual",)
    )
    noise: float | str = param("usual", "share of the reading, or dB for radio", "1 or dB", (0, 100), ("usual",))
    delay: float | str = param("same", "the true delay; `same` as told, or 3 s for auto", "s", (0, 60), ("same",))
    hazard: str = param(
        "none",
        "a heater or a radio link's dead spot across the way, or the field's own readings",
        words=("none", "heater", "link", "field"),
    )
    rise_time: float | str = param(
        "usual", "the sensor's lag; `usual` is 3 s for gas, 2 for plume", "s", (0, 120), ("usual",)
    )
    decay_time: float | str = param("usual", "the same falling; `usual` is 16 s and 8 s", "s", (0, 120), ("usual",))
    reading_rate: float = param(5.0, "of the lidar or distance, and the most for the field sensor", "Hz", (0.2, 100))
    ranging: str = param(
        "scan",
        "a flat lidar, one delayed distance as in the paper, or a sensor of clouds at `cloud_mount`",
        words=("scan", "distance", "lidar_3d", "depth_camera"),
    )
    furniture: bool = param(False, "add low boxes, table tops and a hole, none of which a flat lidar sees")
    range_noise: float = param(0.01, "standard deviation of each range", "m", (0, 1))
    no_return: str = param(
        "rep117",
        "what the lidar writes for too far and too near: ±inf, 0, NaN, or its range plus 1 m",
        words=("rep117", "zero", "not_a_number", "beyond"),
    )
    scan_stamp: str = param(
        "instant", "all beams at once, or a sweep that is stamped at one end", words=("instant", "start", "end")
    )
    scan_mount: tuple[float, ...] = param((), "the lidar's true x, y, yaw; left out, as told", "m, rad", (-7, 7))
    scan_mirrored: bool = param(False, "the lidar's angles run the other way than the controller is told")
    latency: float = param(0.1, "before a command acts", "s", (0, 2))
    acceleration: float = param(1.0, "the most that the motors give", "m/s²", (0.01, 100))
    slip: float = param(0.05, "standard deviation of the share of a command that is lost or gained", within=(0, 1))
    drift: float = param(0.01, "odometry's error in scale, and in radians per √m", within=(0, 1))
    speed: float = param(0.0, "simulated seconds each second, over ROS; 0 is as fast as it goes", within=(0, 1e4))
    bag: bool = param(False, "write a rosbag2 bag into the run's folder, as `--bag` does")

    def __post_init__(self) -> None:
        sizes = {"room": 4, "start": 3, "source": 2, "scan_mount": 3, "distance": 2, "fix_lost": 2, "fix_jump": 3}
        for name, size in sizes.items():
            if len(getattr(self, name)) not in (0, size):
                raise InputError(f"sim.{name} has {len(getattr(self, name))} numbers: give {size}")
        if len(self.origin) != 2 or abs(self.origin[0]) > 90:
            raise InputError(f"sim.origin cannot be {list(self.origin)}: give a latitude and then a longitude")
        if (self.fix_lost or self.fix_jump) and not self.fix:
            raise InputError("sim.fix_lost and sim.fix_jump need a fix: set sim.fix too")
        if self.world == "site" and (self.field in ("lamp", "plume") or self.give_map or self.placement != "open"):
            raise InputError("a site is too large for the fields lamp and plume, sim.give_map and sim.placement")
        if (self.field == "survey") != bool(self.survey):
            raise InputError("sim.field: survey and a file in sim.survey go together: set both, or neither")
        if (self.field == "leak") != bool(self.airflow):
            raise InputError("sim.field: leak and a file in sim.airflow go together: set both, or neither")
        if self.robots > 1 and not self.map_pose:
            raise InputError("a team needs poses in one map: set sim.map_pose")
        if self.killed_at and self.robots == 1:
            raise InputError("sim.killed_at is for a team: set sim.robots")
        if self.give_map and not self.map_pose:
            raise InputError("sim.give_map is of no use without a pose in that map: set sim.map_pose too")
        if self.source_speed and self.field in _AMONG_WALLS:
            raise InputError(f"the source of a {self.field} field cannot move: set sim.source_speed to 0")
        if self.placement == "wall" and self.source:
            raise InputError("sim.placement: wall draws the source's place: leave sim.source out")
        if self.other_places and len(self.other_places) != 2 * len(self.others):
            raise InputError("sim.other_places needs an x and a y for each strength in sim.others")
        if self.others and self.field == "survey":
            raise InputError("a survey's sources are in its table: leave sim.others out, or add up two of its columns")
        if self.distance and self.distance[0] > self.distance[1]:
            raise InputError("sim.distance is the least and then the most: swap them")
        if len(self.circles) % 3:
            raise InputError("sim.circles needs three numbers a circle: x, y, radius")
        corners = self.polygon_sizes or (max(3, len(self.polygons) // 2),) * bool(self.polygons)
        if 2 * sum(corners) != len(self.polygons) or any(count % 1 for count in corners):
            raise InputError("sim.polygons needs an x and a y for each corner that sim.polygon_sizes counts")
