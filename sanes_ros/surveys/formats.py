"""GPX, KML, NMEA, Safecast's logs and Excel workbooks, each as the text of a table."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..textfile import as_text, read_bytes
from .cells import is_number
from .columns import USUAL_NAMES, plain
from .survey import warn

Point = dict[str, Any]
_KNOWN = ("time", "latitude", "longitude", "elevation")
_LABELLED = re.compile(r"([A-Za-zμ][\w /]{0,30}?) *[:=] *([-+]?\d+(?:\.\d+)?)(?![\d:-])")
_SENTENCE = re.compile(r"(?P<before>[^$]*)\$(?P<body>(?P<kind>\w+)[^*]*)(?:\*(?P<sum>[\dA-Fa-f]{2}))?(?P<after>.*)")
_NMEA, _BGEIGIE = r"\$G[A-Z](?:GGA|RMC|GLL),", r"\$(?:B[A-Z]{1,2}RDD|CZR\w+),"
_MOST_COLUMNS = 2000  # of a sheet; one stray cell far out would else fill every row


def _table(rows: Iterable[Iterable[Any]]) -> str:
    csv.writer(text := io.StringIO(), "excel-tab", lineterminator="\n").writerows(
        ["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows
    )
    return text.getvalue()


def _points_table(points: Iterable[Point]) -> str:
    """Where just one further member holds numbers that vary, that is the reading."""
    points = list(points)
    names = list(dict.fromkeys(name for point in points for name, value in point.items() if value is not None))
    values = {name: {str(point.get(name)).strip() for point in points} for name in names if name not in _KNOWN}
    numbers = [name for name, each in values.items() if 2 * sum(map(is_number, each)) > max(len(each), 2)]
    if not numbers and "elevation" not in names:
        raise InputError("holds no points with a reading: each needs a number, as its name or in its data")
    is_usual = any(plain(name) in sum(USUAL_NAMES["reading"], ()) for name in numbers)
    header = ["reading" if [name] == numbers and not is_usual else name for name in names]
    return _table([header, *([point.get(name) for name in names] for point in points)])


def _notes(**texts: str | None) -> Point:
    """The texts, and each number that one labels, as in `RSSI: -84`."""
    labelled = _LABELLED.findall(re.sub(r"<[^<>]*>", " ", " ; ".join(filter(None, texts.values()))))
    return texts | {
        name: number
        for name, number in labelled
        if name.lower() not in _KNOWN and plain(name) not in USUAL_NAMES["x"][-1] + USUAL_NAMES["y"][-1]
    }


def _gpx(text: str) -> Iterator[Point]:
    import gpxpy.gpx

    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"is no sound GPX file ({str(error)[:100]}): export it again") from None
    kinds: list[list[Any]] = [
        list(gpx.walk(only_points=True)),
        gpx.waypoints,
        [p for route in gpx.routes for p in route.points],
    ]
    for point in max(kinds, key=len):
        leaves = {
            str(leaf.tag).rpartition("}")[2]: leaf.text
            for each in point.extensions
            for leaf in each.iter()
            if not len(leaf)
        }
        notes = _notes(name=point.name, comment=point.comment, description=point.description)
        yield notes | leaves | {name: getattr(point, name) for name in _KNOWN}


def _kml(text: str) -> Iterator[Point]:
    import fastkml
    from fastkml.exceptions import FastKMLError
    from fastkml.gx import Track
    from fastkml.utils import find_all

    def found(within: Any, kind: Any) -> list[Any]:
        return list(find_all(within, of_type=kind))

    try:
        kml = fastkml.KML.from_string(re.sub(r"\A\s*<\?xml[^>]*>", "", text), strict=False)
    except (FastKMLError, SyntaxError, ValueError) as error:
        raise InputError(f"is no sound KML file ({str(error)[:100]}): export it again") from None
    for mark in found(kml, fastkml.Placemark):
        if isinstance(mark.kml_geometry, fastkml.Point) and (place := mark.geometry):
            data = {
                each.name: each.value for each in found(mark.extended_data, (fastkml.Data, fastkml.data.SimpleData))
            }
            point = {"time": mark.time_stamp, "latitude": place.y, "longitude": place.x}
            yield _notes(name=mark.name, description=mark.description) | data | point
        for track in found(mark.kml_geometry, Track):
            arrays = [each for schema in found(track.extended_data, fastkml.SchemaData) for each in schema.array_data]
            for n, item in enumerate(track.track_items):
                data = {each.name: each.data[n] for each in arrays if n < len(each.data)}
                yield data | {"time": item.when, "latitude": item.coord.y, "longitude": item.coord.x}


def _sound_lines(text: str) -> list[tuple[str, re.Match[str] | None]]:
    """Each line with its sentence, less those whose checksum is wrong; unless most are, as some loggers write them."""
    from pynmea2 import NMEASentence

    lines = [(line, _SENTENCE.fullmatch(line.strip())) for line in text.split("\n")]
    checked = [(n, match) for n, (_, match) in enumerate(lines) if match and match["sum"]]
    wrong = {n for n, match in checked if int(match["sum"], 16) != NMEASentence.checksum(match["body"])}
    if 0 < 2 * len(wrong) < len(checked):
        warn(f"skipped {len(wrong)} sentences whose checksum is wrong; the first is line {min(wrong) + 1}")
        return [line for n, line in enumerate(lines) if n not in wrong]
    return lines


def _nmea(text: str) -> Iterator[Point]:
    """A row for each fix, with the numbers that stand beside its sentences, or on other lines before the next fix."""
    import pynmea2

    point: Point = {}
    for line, match in _sound_lines(text):
        label, rest = "field", line
        if match and re.fullmatch(r"[GB][A-Z][A-Z]{3}", match["kind"]):
            rest = f"{match['before']},{match['after']}"
            with suppress(pynmea2.ParseError, ValueError, AttributeError):
                fix = pynmea2.parse(f"${match['body']}")
                place = {"time": fix.timestamp, "latitude": fix.latitude, "longitude": fix.longitude}
                if point.get("time") != fix.timestamp or fix.timestamp is None:
                    yield from [point] * ("time" in point)
                    point = place
                point |= {} if fix.is_valid else {"latitude": 0, "longitude": 0}
        elif match:
            label, rest = match["kind"], match["body"].partition(",")[2]
        cells = filter(is_number, re.split(r"[,;\t ]+", rest.strip(",")))
        point |= dict(_LABELLED.findall(rest)) or {f"{label} {n}": cell for n, cell in enumerate(cells, 1)}
    yield point


def _bgeigie(text: str) -> Iterator[list[str]]:
    """Its counts a minute are a running sum that lags the place, so the reading is its counts in five seconds."""
    yield ["time", "counts", "cpm_of_the_last_minute", "latitude", "ns", "longitude", "ew"]
    for line, match in _sound_lines(text):
        if match and re.match(_BGEIGIE, line.strip()) and len(cells := match["body"].split(",")) > 12:
            yield [cells[2], cells[4], cells[3], *(cells[7:11] if cells[12] == "A" else ("0", "N", "0", "E"))]


def _workbook(data: bytes) -> str:
    """Its longest sheet."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it leaves out
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = _table(row[:_MOST_COLUMNS] for row in sheet.iter_rows(values_only=True))
    title = max(sheets, key=lambda title: len(sheets[title].split()))
    if sum(bool(text.strip()) for text in sheets.values()) > 1:
        warn(f"taking the sheet {title!r}, which is the largest; to use another, save it by itself")
    return sheets[title]


def _unzipped(data: bytes, most: int) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > most:
                raise InputError(f"unpacks to more than the limit of {most / 1e6:g} MB; use a smaller file")
            kml = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            return as_text(archive.read(kml[0])) if kml else _workbook(data)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, ValueError, SyntaxError, EOFError, RuntimeError):
        raise InputError("is damaged, or is neither an xlsx workbook nor a KMZ: save it as one, or as CSV") from None


def table_text(path: Path, max_bytes: int) -> str:
    """The kind of file is told by what it holds, whatever its name."""
    data = read_bytes(path, max_bytes)
    try:
        text = _unzipped(data, max_bytes) if data.startswith(b"PK\x03\x04") else as_text(data)
        if kind := re.search(r"<(?:\w+:)?(gpx|kml)\b", text[:5000]):
            if "<!ENTITY" in text:  # a few of them can unfold to gigabytes, or name other files
                raise InputError("defines XML entities, which are not read: export it again")
            return _points_table((_gpx if kind[1] == "gpx" else _kml)(text[text.index("<") :]))
        if re.search(_BGEIGIE, text[:5000]):
            return _table(_bgeigie(text))
        return _points_table(_nmea(text)) if re.search(_NMEA, text[:5000]) else text
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
