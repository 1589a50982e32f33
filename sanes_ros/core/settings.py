"""The parameters of the mobile-base controller. The defaults suit a TurtleBot3 Burger."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .declare import param
from .errors import InputError
from .footprint import Footprint, footprint
from .model import Array
from .search.models import SIGNALS
from .values import Terms
from .world.fence import rings_of

Reading = TypeVar("Reading", float, Array)
NO_SLOPE = "hazard_limit cannot be kept without hazard_slope: set that to the most that the reading changes in a metre"
_UNIT = "the hazard's unit"
_INDOOR_RING = 0.35  # metres
_CAR_PARKS = 0.2  # metres, since a car cannot shift sideways
_WHEELBASE = 0.6  # of a car's length
_ROUNDING = 1.1  # makers round their limits: a Burger's 0.22 m/s needs wheels 5% faster than its own


@dataclass(frozen=True)
class MobileSettings:
    """Mounts are in the base's frame, whose origin is the point that it turns about."""

    seek: str = param("maximum", "`minimum` where the reading falls towards the source", words=("maximum", "minimum"))
    signal: str = param("auto", "what is sought; `auto` lets the readings and their topics show it", words=SIGNALS)
    transform: str = param(
        "auto", "`log` for a reading in proportion to the signal, `none` for any other", words=("auto", "none", "log")
    )
    delay: float | str = param("auto", "D: how long before its stamp a reading was taken", "s", (0, 60), ("auto",))
    max_delay: float = param(10.0, "the longest delay that `auto` considers", "s", (0.1, 60))
    rise_time: float = param(0.0, "time constant of the sensor as its reading rises, if known", "s", (0, 120))
    decay_time: float = param(0.0, "the same as its reading falls", "s", (0, 120))
    field_mount: tuple[float, ...] = param((0.0, 0.0), "x, y of the field sensor", "m", (-5, 5))
    field_window: float = param(0.0, "over which the sensor sums or averages each reading", "s", (0, 300))
    wind_mount: tuple[float, ...] = param((0.0, 0.0, 0.0), "x, y, yaw of the anemometer", "m, rad", (-7, 7))
    sources: int | str = param(
        "auto",
        "how many to find before it parks at the strongest; 0 is all within reach, and `auto` follows any sign of a "
        "stronger one",
        "sources",
        (0, 20),
        ("auto",),
    )
    least_strength: float | str = param(
        "none",
        "the weakest source that matters, as it would read at 1 m; with `none`, it passes near every place",
        "the sensor's unit",
        words=("none",),
    )
    track: bool = param(False, "keep following a source that moves", live=True)
    memory: float = param(400.0, "how long single readings are kept; their one-second means stay", "s", (30, 1200))
    time_limit: float = param(0.0, "of driving, after which it stops with its best estimate; 0 is none", "s", (0, 1e6))
    peak_radius: float | str = param(
        "auto", "the smallest ring driven round a source; a broad top gets a wider one", "m", (0.1, 20), ("auto",)
    )

    base: str = param("differential", "how the base can move", words=("differential", "holonomic", "ackermann"))
    min_turn_radius: float = param(0.0, "of a car's origin, the middle of its rear axle, at full lock", "m", (0, 20))
    wheelbase: float = param(0.0, "between a car's axles; 0 takes it for 0.6 of the body's length", "m", (0, 10))
    steering_rate: float = param(1.0, "at which a car's front wheels are sure to swing", "rad/s", (0.05, 50))
    radius: float = param(0.105, "of a circle round the base's origin that holds the whole robot", "m", (0.01, 3))
    footprint: tuple[float, ...] = param((), "x, y of a polygon's corners, as in Nav2; it then replaces `radius`", "m")
    max_speed: float = param(0.22, "top speed", "m/s", (0.01, 5), live=True)
    max_turn_rate: float = param(2.84, "top turn rate", "rad/s", (0.05, 20), live=True)
    max_wheel_speed: float = param(0.21, "top speed of a wheel's rim", "m/s", (0.01, 10))
    track_width: float = param(0.16, "between the wheels; for mecanum wheels, plus the wheelbase", "m", (0, 5))
    max_acceleration: float = param(2.5, "the most that commands ask for", "m/s²", (0.05, 20))
    max_turn_acceleration: float = param(3.2, "the same for turning", "rad/s²", (0.1, 50))
    least_speed: float = param(0.01, "the base ignores slower commands", "m/s", (0, 0.2))
    max_reverse: float | str = param("none", "how far the base lets itself be backed", "m", (0, 100), ("none",))
    control_period: float = param(0.1, "time between commands", "s", (0.01, 0.25))

    margin: float = param(0.05, "gap that the guard keeps; covers range noise", "m", (0.02, 2), live=True)
    braking: float = param(0.5, "deceleration that the base is sure to reach", "m/s²", (0.05, 20))
    latency: float = param(0.2, "the longest that a command takes to act", "s", (0, 2))
    odometry_drift: float = param(0.03, "bound on odometry's error per metre driven", "m/m", (0, 0.5))
    input_timeout: float = param(0.35, "silence that stops the robot; slower inputs get 1.75 periods", "s", (0.05, 5))
    cbf_gain: float = param(1.2, "b_α: allowed approach speed per metre of gap", "1/s", (0.05, 10), live=True)
    fence: tuple[float, ...] = param(
        (),
        "x, y of two opposite corners, or of a polygon and any areas to keep out of; or a GeoJSON file",
        "m",
        live=True,
    )
    fence_frame: str = param(
        "odom",
        "the frame of `fence`; `map` needs a map pose, and `earth`, for longitudes and latitudes, a fix",
        words=("odom", "map", "earth"),
        live=True,
    )
    map_pose_error: float = param(
        0.1, "by which a fence in the map is drawn in, for the error of SLAM or AMCL", "m", (0, 5)
    )
    scan_mount: tuple[float, ...] = param((0.0, 0.0, 0.0), "x, y, yaw of the lidar", "m, rad", (-7, 7))
    scan_upside_down: bool = param(False, "the lidar's angles run clockwise, seen from above")
    cloud_mount: tuple[float, ...] = param(
        (0.0,) * 6, "x, y, z from the floor, roll, pitch and yaw of a 3-D sensor's frame", "m, rad", (-7, 7)
    )
    height: float = param(
        0.0, "of the robot, for a cloud; with 0, all that is seen below 1.8 m is avoided", "m", (0, 5)
    )
    highest_step: float = param(0.03, "up or down, that a cloud may show in the floor", "m", (0.005, 1))
    fence_is_clear: bool = param(False, "nothing stands inside the fence, so it may move with no range sensor")
    thinnest_obstacle: float = param(0.03, "anything thinner may slip between two beams", "m", (0.002, 1))
    invalid_is_free: bool = param(False, "read 0 and NaN as open space; it may hit what the lidar has never seen")
    inf_may_be_blind: bool = param(False, "the lidar's driver writes +inf for a blocked beam too, as RPLIDAR's does")
    cross_check: bool = param(True, "stop when scans, odometry and commands disagree")
    distance_error: float = param(0.03, "the most that a distance can read too long", "m", (0, 2))
    distance_delay: float | str = param("same", "age of each distance; `same` as `delay`", "s", (0, 60), ("same",))
    distance_delay_error: float = param(0.2, "how wrong that age, or the hazard's, may be", "s", (0, 30))

    hazard_limit: float | str = param("none", "that readings on `hazard` must not pass", _UNIT, words=("none",))
    hazard_side: str = param("below", "the side of the limit that is safe", words=("below", "above"))
    hazard_delay: float | str = param("same", "age of each such reading; `same` as `delay`", "s", (0, 60), ("same",))
    hazard_slope: float | str = param(
        "auto",
        "M_h,1: the most that it can change; a limit needs a number here",
        f"{_UNIT}/m",
        (1e-12, 1e12),
        ("auto",),
    )
    hazard_resolution: float = param(0.0, "its sensor's smallest step; 0 judges it from the readings", _UNIT, (0, 1e12))
    hazard_mount: tuple[float, ...] = param((), "x, y of its sensor; left out, as `field_mount`", "m", (-5, 5))

    use_predictor: bool = param(True, "off: no Taylor step across the delay, for comparison")
    use_pairing: bool = param(True, "off: field and hazard readings count as fresh, for comparison")
    use_clf: bool = param(True, "off: no CLF row, for comparison")
    use_newton: bool = param(True, "off: gradient steps only, for comparison")
    use_cbf: bool = param(True, "off: no CBF rows, for comparison; simulation only")
    use_guard: bool = param(True, "off: no guard, for comparison; simulation only")

    def __post_init__(self) -> None:
        forms = {"field_mount": "[x, y]", "scan_mount": "[x, y, yaw]", "wind_mount": "[x, y, yaw]"}
        for name, form in (forms | {"cloud_mount": "[x, y, z, roll, pitch, yaw]"}).items():
            if len(getattr(self, name)) != form.count(",") + 1:
                raise InputError(f"{name} cannot be {list(getattr(self, name))}: give {form}")
        if (self.base == "ackermann") != (self.min_turn_radius > 0):
            raise InputError("base: ackermann and a min_turn_radius above 0 go together: set both, or neither")
        if len(self.hazard_mount) not in (0, 2):
            raise InputError(f"hazard_mount cannot be {list(self.hazard_mount)}: give [x, y]")
        if not self.has_hazard and (
            self.hazard_slope != "auto" or self.hazard_side != "below" or self.hazard_delay != "same"
        ):
            raise InputError("a hazard is described, but hazard_limit is not set, so nothing would keep it: set that")
        if self.track and self.signal == "gas":
            raise InputError("track cannot follow a source of gas, whose puffs outlast its place: set track to false")
        if self.track and self.sources not in (1, "auto"):
            raise InputError("track follows one source: set sources to 1, or track to false")
        if not isinstance(self.least_strength, str):
            if self.track:
                raise InputError(
                    "track never ends, so it cannot say clear: leave least_strength out, or set track to false"
                )
            if self.least_strength <= 0 and (SIGNALS[self.signal] or self.transform) == "log":
                raise InputError(
                    f"least_strength cannot be {self.least_strength:g}: give what it would read at 1 m, above 0"
                )
        if not isinstance(self.sources, str):
            if self.sources % 1:
                raise InputError(f"sources cannot be {self.sources}: use a whole number, or auto")
            object.__setattr__(self, "sources", int(self.sources))
        rings = rings_of(self.fence)
        if self.fence_frame == "earth" and any((np.abs(ring) > [180, 90]).any() for ring in rings):
            raise InputError("a fence on the earth is in degrees: give each corner's longitude, and then its latitude")
        footprint(self.footprint, self.radius)
        object.__setattr__(self, "transform", SIGNALS[self.signal] or self.transform)

    @property
    def warnings(self) -> list[str]:
        """The limits that another one overrules."""
        wheels, found = f"max_wheel_speed {self.max_wheel_speed:g}", []
        if self.max_speed > _ROUNDING * self.max_wheel_speed:
            found.append(f"max_speed {self.max_speed:g} has no effect above {wheels}: raise that too, if the base can")
        if self.max_turn_rate * self.track_width / 2 > _ROUNDING * self.max_wheel_speed:
            rate, width = 2 * self.max_wheel_speed / self.track_width, f"track_width {self.track_width:g}"
            found.append(
                f"max_turn_rate {self.max_turn_rate:g} has no effect above {rate:.3g}, at {wheels} and {width}"
            )
        if self.least_speed > self.top_speed:
            found.append(f"least_speed {self.least_speed:g} is above max_speed or {wheels}: the base will not move")
        return found

    @property
    def lacks_a_slope(self) -> bool:
        return self.has_hazard and self.hazard_slope == "auto"

    def require_a_slope(self) -> None:
        """Call it before driving. Loading does not, so that the files and bags of such a run still open."""
        if self.lacks_a_slope:
            raise InputError(NO_SLOPE)

    @property
    def terms(self) -> Terms:
        sources = -1 if isinstance(self.sources, str) else self.sources
        return Terms(self.time_limit, sources, np.reshape(self.fence, (-1, 2)), self.fence_frame)

    @property
    def least_ring(self) -> float:
        """`peak_radius` in a building, in metres."""
        return _INDOOR_RING if isinstance(self.peak_radius, str) else self.peak_radius

    @property
    def parked_within(self) -> float:
        """Metres from its last goal at which the robot has arrived. A base stops only to some centimetres."""
        return max(0.3 * self.least_ring, 0.06, _CAR_PARKS * bool(self.min_turn_radius))

    def length_scale(self, site: float) -> float:
        """How many times as large as in a building the signal's features may be, where the `site` is so much larger."""
        return site if self.peak_radius == "auto" else max(site * (site > 1), self.least_ring / _INDOOR_RING)

    def ring(self, site: float) -> float:
        """`peak_radius` there. A large site may hold a small source, so it grows only with the root."""
        return self.least_ring * (math.sqrt(site) if self.peak_radius == "auto" else 1)

    @property
    def top_speed(self) -> float:
        """In a straight line, in m/s."""
        return min(self.max_speed, self.max_wheel_speed)

    @property
    def body(self) -> Footprint:
        return footprint(self.footprint, self.radius)

    @property
    def axle_distance(self) -> float:
        """`wheelbase`, in metres."""
        return self.wheelbase or _WHEELBASE * float(np.ptp(self.body.corners[:, 0]))

    @property
    def full_lock(self) -> float:
        """A car's largest steering angle, in radians."""
        return math.atan2(self.axle_distance, self.min_turn_radius)

    @property
    def keep_out(self) -> float:
        """The least distance from the base's origin to an obstacle at which it may turn right round, in metres."""
        return self.body.radius + self.margin

    @property
    def passing_distance(self) -> float:
        """The same at which it may drive past."""
        return self.body.half_width + self.margin

    @property
    def stopping_reach(self) -> float:
        """Metres from the base's origin within which all of it comes to rest, from top speed."""
        speed = self.top_speed
        return self.keep_out + speed * (self.latency + self.control_period) + speed**2 / (2 * self.braking)

    @property
    def distance_age(self) -> tuple[float, float]:
        """The least and the most that a distance can be late, in seconds."""
        return self._ages(self.distance_delay)

    @property
    def hazard_age(self) -> tuple[float, float]:
        """The same for a hazard's reading."""
        return self._ages(self.hazard_delay)

    def _ages(self, own: float | str) -> tuple[float, float]:
        told = self.delay if own == "same" else own
        if isinstance(told, str):
            return 0.0, self.max_delay
        return max(0.0, told - self.distance_delay_error), told + self.distance_delay_error

    @property
    def has_hazard(self) -> bool:
        return self.hazard_limit != "none"

    @property
    def sign(self) -> float:
        """What a reading is multiplied by, so that the source is its maximum."""
        return -1.0 if self.seek == "minimum" else 1.0

    @property
    def unused_inputs(self) -> list[str]:
        """The optional topics that these settings have no use for."""
        return ["hazard"] * (not self.has_hazard) + ["wind"] * (self.signal not in ("gas", "auto"))

    @property
    def slope_bound(self) -> float:
        """`hazard_slope`; without one, no reading proves any room."""
        return math.inf if isinstance(self.hazard_slope, str) else self.hazard_slope

    @property
    def reverse_limit(self) -> float:
        """`max_reverse`, in metres."""
        return math.inf if isinstance(self.max_reverse, str) else self.max_reverse

    @property
    def hazard_place(self) -> tuple[float, ...]:
        """x, y of the hazard's sensor."""
        return self.hazard_mount or self.field_mount

    def within_limit(self, value: Reading) -> Reading:
        """h: by how much a hazard's reading is on the safe side of its limit."""
        return (float(self.hazard_limit) - value) * (1.0 if self.hazard_side == "below" else -1.0)
