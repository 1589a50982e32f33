"""Which column of a survey is which, and in what unit, from the names in its header."""

from __future__ import annotations

import re

from ..core.errors import InputError

LONGITUDE = ("longitude", "lon", "long", "lng", "gpslon", "gpslongitude")
LATITUDE = ("latitude", "lat", "gpslat", "gpslatitude")
USUAL_NAMES: dict[str, tuple[tuple[str, ...], ...]] = {
    "x": (("x", "posx", "positionx", "easting"), ("xpos", "east", "ecoord", "xcoord"), LONGITUDE),
    "y": (("y", "posy", "positiony", "northing"), ("ypos", "north", "ncoord", "ycoord"), LATITUDE),
    "reading": (
        ("reading", "value", "field", "rssi", "lux", "illuminance", "ppm", "concentration", "signal"),
        ("dbm", "counts", "cps", "cpm", "dose", "doserate", "gas", "ppb", "light"),
        ("rss", "rsrp", "db", "power", "level", "strength", "signalstrength", "count", "countrate", "usvh"),
    ),
    "time": (("t", "time", "stamp", "timestamp"), ("datetime", "timeofday", "elapsed", "seconds", "millis", "ms")),
    "detector": (("detector", "detectorid", "receiver", "receiverid", "sensorid", "deviceid"),),
    "wind-x": (("windx", "windu"),),
    "wind-y": (("windy", "windv"),),
    "wind-speed": (("windspeed",),),
    "wind-direction": (("winddirection", "winddir"),),
}
"""For each role, groups of names. A later group counts only if no column has a name from an earlier one."""
METRES = {
    name: size
    for size, names in {
        1.0: "m metres meters metre meter",
        0.01: "cm centimetres centimeters",
        0.001: "mm millimetres millimeters",
        1000.0: "km kilometres kilometers",
        0.3048: "ft feet foot",
        0.0254: "in inch inches",
        0.9144: "yd yards",
    }.items()
    for name in names.split()
}
SECONDS = {
    name: size
    for size, names in {
        1.0: "s sec secs seconds",
        1e-3: "ms msec millis milliseconds",
        1e-6: "us μs usec micros microseconds",
        1e-9: "ns nsec nanosec nanoseconds",
        60.0: "min mins minutes",
        3600.0: "h hr hours",
        86_400.0: "d days",
    }.items()
    for name in names.split()
}
DEGREES, RADIANS = ("deg", "degrees", "°"), ("rad", "radians")
_UNITS = {*METRES, *SECONDS, *DEGREES, *RADIANS, "db", "dbm", "lux", "lx", "ppm", "ppb", "cps", "cpm"}
_REQUIRED = ("x", "y", "reading")


def _name_and_unit(name: str) -> tuple[str, str]:
    """From `x (cm)`, `x [cm]`, `x_cm`, `x/cm`, `x in cm` or `xCm`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]*$)(?<!dB)", " ", name.strip()).lower()
    if bracketed := re.fullmatch(r"(.*?)[(\[] *(?:in )?([^)\]]*?) *[)\]].*", words):
        return bracketed[1], bracketed[2]
    ending = re.fullmatch(r"(.*?\w)(?:[ _]in)?[ _/,.-]+([^ _/,.-]+)", words)
    return (ending[1], ending[2]) if ending and ending[2] in _UNITS else (words, words if words in SECONDS else "")


def plain(name: str) -> str:
    """In lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[\W_]", "", _name_and_unit(name)[0])


def is_named(name: str, wanted: tuple[str, ...]) -> bool:
    """Whether the name is one of `wanted`, or has one for a word, as `Node_Lat` and `gpsLat` have."""
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(word in wanted for word in (plain(name), *words))


def unit_in(name: str) -> str:
    return _name_and_unit(name)[1]


def find_column(role: str, given: str, header: list[str], width: int) -> int | None:
    """The index of the column that is `given` by name or number, or else has a usual name. None if it need not be."""
    if given.isdigit():
        if not 1 <= int(given) <= width:
            raise InputError(f"--{role} {given}: columns count from 1 to {width}")
        return int(given) - 1
    matches = [i for i, name in enumerate(header) if given and name.lower() == given.lower()]
    for wanted in [(plain(given),)] if given else USUAL_NAMES[role]:
        matches = matches or [i for i, name in enumerate(header) if plain(name) in wanted]
    if not given and role in _REQUIRED:
        wanted = {"x": LONGITUDE, "y": LATITUDE}.get(role) or ("rssi", "lux", "ppm", "cpm", "cps", "counts")
        matches = matches or [i for i, name in enumerate(header) if is_named(name, wanted)]
    if len(matches) > 1:
        raise InputError(
            f"columns {' and '.join(str(i + 1) for i in matches)} could each be {role}: give --{role} a number"
        )
    if not matches and not given and not header and width == 3 and role in _REQUIRED:
        return _REQUIRED.index(role)
    if not matches and (given or role in _REQUIRED):
        known = f"one of {', '.join(filter(None, header))}, or " if header else ""
        raise InputError(
            f"cannot tell which column is {given or role}: give --{role} {known}a number from 1 to {width}"
        )
    return matches[0] if matches else None
