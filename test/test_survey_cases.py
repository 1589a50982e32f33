"""Surveys that once gave a wrong answer. The source is at 47° N, 8° E, or at (40, 30) m, unless a test says so."""

import json
import math
import zipfile
from datetime import datetime, timedelta
from functools import reduce

import numpy as np
import openpyxl
import pytest
from pyproj import Geod

from sanes_ros import InputError
from sanes_ros.bags.writer import BagWriter
from sanes_ros.ros import messages
from sanes_ros.surveys import table as survey_table
from sanes_ros.surveys.reader import read_survey

RANDOM, WGS84 = np.random.default_rng(0), Geod(ellps="WGS84")
T = 2.0 * np.arange(240)
X, Y = 60 + 100 * np.sin(T / 25), -60 + T / 2.4
RANGE = np.hypot(np.hypot(X - 40, Y - 30), 2)
RSSI = np.rint(-40 - 23 * np.log10(RANGE) + RANDOM.normal(0, 1.5, len(T)))
COUNTS = RANDOM.poisson(8 + 2e4 / RANGE**2)
LON, LAT, _ = WGS84.fwd(8 + 0 * T, 47 + 0 * T, np.degrees(np.arctan2(X - 40, Y - 30)), np.hypot(X - 40, Y - 30))
WHEN = [datetime(2024, 3, 1, 9) + timedelta(seconds=t) for t in T]
WALK = list(zip(WHEN, LAT, LON, RSSI, COUNTS, strict=True))


def table(header, *columns, form=None):
    form = form or ",".join(["{}"] * len(columns))
    return "\n".join([header] * bool(header) + [form.format(*row) for row in zip(*columns, strict=True)]) + "\n"


def minutes(degrees):
    return np.trunc(degrees) * 100 + degrees % 1 * 60


def sentence(body):
    return f"${body}*{reduce(lambda total, byte: total ^ byte, body.encode(), 0):02X}"


def gga(when, lat, lon, quality=1):
    return sentence(
        f"GNGGA,{when:%H%M%S}.00,{minutes(lat):.5f},N,{minutes(lon):011.5f},E,{quality},08,0.9,545.4,M,,M,,"
    )


def rmc(when, lat, lon):
    return sentence(f"GPRMC,{when:%H%M%S}.00,A,{minutes(lat):.5f},N,{minutes(lon):011.5f},E,1.2,84.4,{when:%d%m%y},,")


def gpx(point):
    points = "".join(point.format(f"{w:%Y-%m-%dT%H:%M:%SZ}", lat, lon, rssi) for w, lat, lon, rssi, _ in WALK)
    points = f"<trk><trkseg>{points}</trkseg></trk>" if "trkpt" in point else points
    return (
        f'<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:a="a:">{points}</gpx>'
    )


def kml(marks):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<kml {spaces}><Document><Folder>{marks}</Folder></Document></kml>'


def placemarks(data):
    mark = "<Placemark>" + data + "<Point><coordinates>{1},{2},0</coordinates></Point></Placemark>"
    return kml("".join(mark.format(rssi, lon, lat) for _, lat, lon, rssi, _ in WALK))


def each(form):
    return "".join(form.format(*row) for row in WALK)


CLEAN = table("time,lat,lon,rssi", T, LAT, LON, RSSI)
SAME = {
    "no header": (table("", T, LAT, LON, RSSI), {"x": "3", "y": "2", "reading": "4"}),
    "prefixed": (table("time,Node_Lat,Node_Long,rssi", T, LAT, LON, RSSI), {}),
    "camel case": (table("time,gpsLatitude,gpsLongitude,rx_rssi", T, LAT, LON, RSSI), {}),
    "degrees and minutes": (
        table("", T, RSSI, minutes(LAT), minutes(LON), form="$GEIGR,{},{},{:.5f},N,{:.5f},E"),
        {"x": "6", "y": "4", "reading": "3", "time": "2"},
    ),
    "minutes and seconds": (
        table("lat;lon;rssi", *(part for d in (LAT, LON) for part in (d // 1, d * 60 % 60 // 1, d * 3600 % 60)), RSSI,
              form="{:.0f}°{:.0f}'{:.3f}″N;{:.0f}°{:.0f}'{:.3f}″E;{}"),
        {},
    ),
    "whole numbers": (table("lat,lon,rssi", np.rint(LAT * 1e7), np.rint(LON * 1e7), RSSI), {}),
    "dates in words": (table("time,lat,lon,rssi", WHEN, LAT, LON, RSSI, form="{:%a %b %d %H:%M:%S %Y},{},{},{}"), {}),
    "a GPX track": (
        gpx('<trkpt lat="{1}" lon="{2}"><ele>5</ele><time>{0}</time><extensions><a:s>{3}</a:s></extensions></trkpt>'),
        {},
    ),
    "GPX waypoints": (gpx('<wpt lat="{1}" lon="{2}"><name>WP</name><desc>RSSI: {3} dBm</desc></wpt>'), {}),
    "KML names": (placemarks("<name>{0}</name>"), {}),
    "KML data": (placemarks('<ExtendedData><Data name="rssi"><value>{0}</value></Data></ExtendedData>'), {}),
    "a KML track": (
        kml(
            f"<Placemark><gx:Track>{each('<when>{0:%Y-%m-%dT%H:%M:%SZ}</when>')}"
            f"{each('<gx:coord>{2} {1} 0</gx:coord>')}"
            '<ExtendedData><SchemaData schemaUrl="#s"><gx:SimpleArrayData name="level">'
            f"{each('<gx:value>{3}</gx:value>')}</gx:SimpleArrayData></SchemaData></ExtendedData></gx:Track></Placemark>"
        ),
        {},
    ),
    "NMEA, with a sentence for the reading": (
        "".join(f"{gga(*r[:3])}\r\n{rmc(*r[:3])}\r\n$GPGSV,1,1,00\r\n{sentence(f'PRSSI,{r[3]}')}\r\n" for r in WALK),
        {},
    ),
    "NMEA, with the reading after it": ("".join(f"{rmc(*row[:3])},{row[3]}\n" for row in WALK), {}),
}  # fmt: skip


@pytest.fixture
def read(tmp_path, capsys):
    """Gives rows of longitude, latitude and reading, or of x, y and reading; the survey; and its warnings."""

    def read(content, **columns):
        if content is not None:
            (tmp_path / "s").write_text(content)
        survey = read_survey(tmp_path / "s", columns)
        rows = np.column_stack((survey.as_given(survey.places_read(0.0)), survey.readings))
        return rows, survey, capsys.readouterr().err

    return read


@pytest.fixture
def located(sanes, tmp_path):
    def located(content, *flags):
        if isinstance(content, str):
            (tmp_path / "s.csv").write_text(content)
        code, text = sanes("locate", tmp_path / "s.csv" if isinstance(content, str) else content, "--json", *flags)
        assert code == 0, text
        return json.JSONDecoder().raw_decode(text)[0]

    return located


def metres_off(found, longitude=8):
    return WGS84.inv(found["longitude"], found["latitude"], longitude, 47)[2]


def is_the_walk(rows, readings=RSSI, longitudes=LON):
    return rows == pytest.approx(np.column_stack((longitudes, LAT, readings)), abs=5e-7)


@pytest.mark.parametrize("name", SAME)
def test_it_reads_like_the_clean_file(read, name):
    rows, survey, _ = read(SAME[name][0], **SAME[name][1])
    assert is_the_walk(rows) and survey.chart is not None
    assert survey.reading_times is None or np.diff(survey.reading_times) == pytest.approx(2)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,lat,ns,lon,ew,rssi", "{},{},N,{},W,{}"),
        ("time,lon,ns,lat,ew,rssi", "{0},{2},N,{1},W,{3}"),
        ("t,lat,lon,rssi", "{},{}N,{}W,{}"),
        ("t,y,x,rssi", "{},N {},W {},{}"),
    ],
)
def test_west_is_negative(read, header, form):
    assert is_the_walk(read(table(header, T, LAT, LON, RSSI, form=form))[0], longitudes=-LON)


def test_a_workbook_and_a_kmz(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("walk")
    for row in (["Survey of the north field"], [], ["Time", "Latitude", "Longitude", "RSSI"], *(r[:4] for r in WALK)):
        sheet.append(row)
    book.save(tmp_path / "s")
    rows, survey, warnings = read(None)
    assert is_the_walk(rows) and np.ptp(survey.reading_times) == pytest.approx(T[-1]) and "'walk'" in warnings
    with zipfile.ZipFile(tmp_path / "s", "w") as archive:
        archive.writestr("doc.kml", SAME["KML names"][0])
    assert is_the_walk(read(None)[0])


def test_a_bgeigie_log_gives_its_five_second_counts_without_lost_fixes_or_garbled_lines(read):
    form = "BNRDD,300,{:%Y-%m-%dT%H:%M:%SZ},99,{},116,A,{:.5f},N,{:011.5f},E,443.7,{},5,1.28"
    lines = [sentence(form.format(w, counts, minutes(lat), minutes(lon), "A")) for w, lat, lon, _, counts in WALK]
    lost = sentence(form.format(WHEN[-1] + timedelta(seconds=2), 5, 4700, 800, "V"))
    rows, survey, warnings = read(
        "\n".join(["# NEW LOG", "# format=1.3.4nano", *lines, lost, lines[3].replace("99", "9")])
    )
    assert is_the_walk(rows, COUNTS) and "1 rows with no fix" in warnings and "1 sentences whose checksum" in warnings


def test_nmea_with_no_fix_is_dropped(read):
    rows, _, warnings = read("".join(f"{gga(*r[:3], quality=int(n > 9))}\n{r[3]}\n" for n, r in enumerate(WALK)))
    assert rows[:, 2].tolist() == RSSI[10:].tolist() and "10 rows with no fix" in warnings


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (SAME["a GPX track"][0][:5000], "no sound GPX"),
        (SAME["KML names"][0][:5000], "no sound KML"),
        ('<!DOCTYPE k [<!ENTITY a "1">]><kml/>', "entities"),
        (placemarks("<name>here</name>"), "no points with a reading"),
        ("".join(gga(*row[:3]) + "\n" for row in WALK), "no points with a reading"),
        ("PK\x03\x04 and no more", "damaged"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_used_is_named(read, content, expected):
    with pytest.raises(InputError, match=f"/s: .*{expected}"):
        read(content)


def test_an_archive_that_unpacks_past_the_limit_is_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(survey_table, "MAX_BYTES", 5000)
    with zipfile.ZipFile(tmp_path / "s", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 6000)
    with pytest.raises(InputError, match="unpacks"):
        read(None)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S", "%Y%m%dT%H%M%S"])
def test_a_walk_over_midnight_shows_the_order_of_day_and_month(read, form):
    stamps = [(when + timedelta(hours=14, minutes=57)).strftime(form) for when in WHEN]
    assert np.diff(read(table("time,lat,lon,rssi", stamps, LAT, LON, RSSI))[1].reading_times) == pytest.approx(2)


@pytest.mark.parametrize(("row", "bad"), [(90, "178,46.99\0\x7f5760,8.001,-83"), (1, "0,#DIV/0!,#DIV/0!,0.56")])
def test_a_nul_byte_or_a_failed_formula_costs_one_row(read, row, bad):
    lines = CLEAN.splitlines()
    rows, _, warnings = read("\n".join([*lines[:row], bad, *lines[row + 1 :]]))
    assert rows[:, 2].tolist() == np.delete(RSSI, row - 1).tolist()
    assert (
        warnings.count("\n") == 1 and f"1 rows that are incomplete or garbled; the first is line {row + 1}" in warnings
    )


def test_an_odd_stamp_is_left_out_with_a_warning(read):
    rows, survey, warnings = read(
        table("timestamp,lat,lon,rssi", WHEN, LAT, LON, RSSI, form="GMT {:%y%m%d %H%M%S} 7,{},{},{}")
    )
    assert is_the_walk(rows) and survey.reading_times is None and "cannot be read" in warnings


@pytest.mark.parametrize("fraction", [0, 0.37])
def test_a_filler_for_not_heard_is_dropped(read, fraction):
    heard, values = (T < 120) | (T >= 300), RSSI + fraction
    rows = read(table("time,x,y,rssi", T, X, Y, np.where(heard, values, -101)))[0]
    assert rows[:, 2].tolist() == values[heard].tolist()


@pytest.mark.parametrize("code", [100, 127, 0])
@pytest.mark.parametrize("heard", [[-93], [-93, -93, -90], [-93, -91, -90]])
def test_a_code_for_not_heard_is_dropped_however_little_was_heard(read, code, heard):
    values = np.concatenate((np.full(100, code), heard, np.full(len(T) - 100 - len(heard), code)))
    assert read(table("time,x,y,rssi", T, X, Y, values))[0][:, 2].tolist() == heard


def test_a_receivers_own_floor_is_no_filler(read):
    assert len(read(table("time,x,y,rssi", T, X, Y, np.maximum(RSSI, -85)))[0]) == len(T)


def test_a_signed_byte_that_wraps_is_unwrapped(read):
    assert (RSSI - 45).min() < -128
    assert (
        read(table("time,x,y,rssi", T, X, Y, (RSSI - 45 + 128) % 256 - 128))[0][:, 2].tolist() == (RSSI - 45).tolist()
    )


def test_a_running_total_gives_its_counts_and_a_steady_rise_does_not(read):
    assert read(table("time,x,y,counts", T, X, Y, 5000 + COUNTS.cumsum()))[0][:, 2].tolist() == COUNTS[1:].tolist()
    rising = np.rint(1e6 / (500 - T))
    assert read(table("time,x,y,lux", T, X, Y, rising))[0][:, 2].tolist() == rising.tolist()


@pytest.mark.parametrize("name", ["rssi (dB)", "value"])
def test_decibels_of_both_signs_are_a_radios(located, name):
    content = table(f"x,y,{name}", X[::5], Y[::5], RSSI[::5] + 75)
    found = located(content)
    assert found == located(content, "--signal", "radio") and math.dist(found["source"], (40, 30)) < found["radius_95"]


def test_a_wind_in_radians_is_as_in_degrees_and_the_region_holds_the_leak(read, located):
    """The leak is at (0, 0)."""
    x, y = 2.5 + 10 * np.sin(T / 25.5), -9 + T / 24
    distance, bearing = np.hypot(np.hypot(x, y), 0.3), RANDOM.normal(270, 8, len(T))
    ppm = (0.05 + 12 * np.exp((x - distance) / 1.2) / distance) * RANDOM.normal(1, 0.08, len(T))
    degrees, radians = (
        table("time,x,y,ppm,wind_speed,wind_direction", T, x, y, ppm, 1 + 0 * T, angles)
        for angles in (bearing, np.radians(bearing))
    )
    assert read(radians)[1].wind == pytest.approx(read(degrees)[1].wind)
    assert math.hypot(*(found := located(radians))["source"]) < min(found["radius_95"], 3)


@pytest.mark.parametrize("kind", ["counts", "room light", "daylight", "receiver's floor"])
def test_no_source_stands_out_of_a_background(located, sanes, tmp_path, kind):
    t, noise = np.arange(600) / 2, np.random.default_rng(1).normal(1, 0.03, 600)
    readings = {
        "counts": np.random.default_rng(1).poisson(55, 600),
        "room light": 50 * noise * (1 + 3 * ((t > 140) & (t < 155))),
        "daylight": 50 * noise * np.exp(0.25 * np.sin(t / 22)),
        "receiver's floor": np.rint(-145 + 50 * noise),
    }[kind]
    found = located(
        table("t,x,y,reading", t, 4 * np.sin(t / 9), 3 * np.sin(t / 14.3), readings), "--out", tmp_path / "o"
    )
    assert found["source"] is found["radius_95"] is found["strength"] is None and found["source_probability"] < 0.3
    assert "No source stands out" in (tmp_path / "o" / "report.html").read_text()


def test_a_patchy_background_is_not_surely_a_source_but_a_hot_spot_on_it_is(located):
    """The ground's own counts vary by 15%."""
    chances = []
    for random in map(np.random.default_rng, range(5)):
        waves = np.column_stack((X, Y)) @ random.normal(0, 1 / 25, (2, 40)) + random.uniform(0, math.tau, 40)
        ground = 30 * np.exp(0.15 * np.cos(waves).sum(axis=1) / math.sqrt(20))
        chances.append(located(table("x,y,cps", X, Y, random.poisson(ground)))["source_probability"])
    hot = located(table("x,y,cps", X, Y, random.poisson(ground + 2e4 / RANGE**2)))
    assert max(chances) < 0.75 and hot["source_probability"] > 0.99


def test_shielded_detectors_do_not_hide_the_source(located):
    """Eighteen stand round (1, 0.5), and every third counts a quarter of what it should."""
    errors, radii = [], []
    for random in map(np.random.default_rng, range(7)):
        x, y = random.uniform(-4, 4, (2, 18))
        rates = (500 + 2e4 / ((x - 1) ** 2 + (y - 0.5) ** 2 + 0.1)) * np.resize([1, 1, 0.25], 18)
        found = located(table("x,y,cps", x, y, random.poisson(rates)))
        errors.append(math.dist(found["source"], (1, 0.5)))
        radii.append(found["radius_95"])
    assert np.less(errors, radii).all() and np.median(errors) < 0.5 and np.median(radii) < 3.5


def test_the_region_holds_a_transmitter_beyond_the_survey(located):
    """It is at (0, 0), and a lobe of its antenna makes the readings rise to the east, and not towards it."""
    x, y = np.random.default_rng(2).uniform((-80, -285), (80, -120), (40, 2)).T
    rssi = 50 - 23 * np.log10(np.hypot(x, y)) + 25 * np.arctan2(x, -y) + np.random.default_rng(2).normal(0, 4, 40)
    found = located(table("x,y,rssi (dB)", x, y, rssi.round()))
    assert math.hypot(*found["source"]) < found["radius_95"] < 400


def test_a_late_sensor_under_a_raised_source_is_placed_as_by_least_squares_with_its_strength(located):
    t = np.arange(900) / 2
    (x, y), (then_x, then_y) = ((4 * np.sin(each / 9), 3 * np.sin(each / 14.3 + 1)) for each in (t, t - 3))
    rssi = -40 - 12 * np.log10((then_x - 1) ** 2 + then_y**2 + 1.4**2) + np.random.default_rng(3).normal(0, 2, 900)
    found = located(table("t,x,y,rssi", t, x, y, rssi))
    low, high = found["strength_interval_95"]
    assert math.dist(found["source"], (1, 0)) < 0.2 and low < -40 < high < low + 15


def test_detectors_of_unequal_gain_are_allowed_for(located):
    """Three counters each cover a strip, and the one beside the source's counts eight times as much."""
    strips = np.digitize(Y, [0, 60])
    counts = np.random.default_rng(4).poisson(np.array([1, 1, 8])[strips] * (8 + 2e4 / RANGE**2))
    found = located(table("x,y,counts,detector", X, Y, counts, np.array(list("abc"))[strips]))
    blind = located(table("x,y,counts", X, Y, counts))
    assert math.dist(found["source"], (40, 30)) < found["radius_95"] < blind["radius_95"] / 2


def test_the_report_and_its_geojson_give_the_place_in_degrees(located, sanes, tmp_path):
    found = located(table("t,lat,lon,rssi", T, LAT, LON, RSSI, form="{},{}N,{}W,{}"), "--out", tmp_path / "o")
    assert metres_off(found, -8) < 5 < found["radius_95"] < 40
    point, region, path = json.loads((tmp_path / "o" / "sources.geojson").read_text())["features"]
    assert (
        point["geometry"]["coordinates"] == pytest.approx(found["source"]) and path["geometry"]["type"] == "LineString"
    )
    (ring,) = region["geometry"]["coordinates"]
    area = WGS84.polygon_area_perimeter(*np.transpose(ring))[0]  # positive if anticlockwise, as GeoJSON wants
    assert ring[0] == ring[-1] and area == pytest.approx(math.pi * found["radius_95"] ** 2, rel=0.02)
    assert f"longitude {found['longitude']:.5f}"[:-1] in (tmp_path / "o" / "report.html").read_text()


def bag_of(path, **topics):
    writer = BagWriter(path)
    for n, t in enumerate(100 + T):
        for topic, message in (topics | {"field": lambda n, t: messages.illuminance(t, RSSI[n])}).items():
            writer.write(topic, t, message(n, t))
    writer.close()
    return path


@pytest.mark.parametrize("with_odometry", [False, True])
def test_a_bag_of_fixes_is_as_the_table_and_a_lost_fix_is_left_out(located, tmp_path, with_odometry):
    """Odometry's x points north, and a lost fix names a place 700 m off."""
    topics = {"odom": lambda n, t: messages.odometry(t, Y[n], -X[n], 0.0)} if with_odometry else {}
    topics["fix"] = lambda n, t: messages.fix(t, *((LAT[n], LON[n], 1.0) if n % 9 else (47.0, 8.01, math.inf)))
    assert metres_off(located(bag_of(tmp_path / "bag", **topics))) < 5


def test_a_bag_with_degrees_in_its_odometry_is_refused(sanes, tmp_path):
    code, text = sanes("locate", bag_of(tmp_path / "bag", odom=lambda n, t: messages.odometry(t, LON[n], LAT[n], 0.0)))
    assert code == 2 and "holds degrees" in text and "NavSatFix" in text
