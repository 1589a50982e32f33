"""One walk, saved in the ways that loggers and spreadsheets save it."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from sanes_ros import InputError
from sanes_ros.surveys.reader import read_survey

T = np.arange(300) / 5
X, Y = (3 + 2.5 * np.sin(T / 5)).round(2), (3 + 2 * np.cos(T / 2.3)).round(2)
LUX = (900 / ((X - 4) ** 2 + (Y - 2) ** 2 + 0.3)).round()
DBM = (10 * np.log10(LUX) - 80).round(1)


def rows(header="time,x,y,lux", t=T, x=X, y=Y, reading=LUX, form="{},{},{},{}"):
    return [header, *(form.format(*row) for row in zip(t, x, y, reading, strict=True))]


def clock(form, start="2026-03-04 23:59:30"):
    return [(datetime.fromisoformat(start) + timedelta(seconds=t)).strftime(form) for t in T]


@pytest.fixture
def read(tmp_path, capsys):
    """Gives the survey, and its warnings."""

    def read(lines, **columns):
        (tmp_path / "s.csv").write_text("\n".join(lines))
        return read_survey(tmp_path / "s.csv", columns), capsys.readouterr().err

    return read


def swapped(lines):
    return [line.translate(str.maketrans(",.", ".,")) for line in lines]


SAME = {
    "ms": (rows("time (ms),x,y,lux", T * 1000), ""),
    "suffixes": (rows("time_us,x_cm,Y in mm,lux", T * 1e6, X * 100, Y * 1000), ""),
    "full-width brackets": (rows("time（ms）,x,y,lux", T * 1000), ""),
    "camel case": (rows("timeMs,xCm,yCm,lux", T * 1e3, X * 100, Y * 100), ""),
    "feet and minutes": (rows("t [min],x [ft],y [ft],lux", T / 60, X / 0.3048, Y / 0.3048), ""),
    "a line of units": (rows("time,x,y,lux\nms,cm,cm,lx", T * 1000, X * 100, Y * 100), ""),
    "units in cells": (rows(x=X * 100, form="{} s,{} cm,{} m,{} lx"), ""),
    "bare ms": (rows(t=(T * 1000).round()), "milliseconds"),
    "ms since 1970": (rows(t=(1.77e12 + T * 1000).astype(int)), ""),
    "ns since 1970": (rows(t=(1.77e18 + T * 1e9).astype(int)), ""),
    "a spreadsheet's days": (rows(t=46000.4 + T / 86400), "days"),
    "time of day": (rows(t=clock("%H:%M:%S.%f", "2026-03-04 10:00:00")), ""),
    "over midnight": (rows(t=clock("%H:%M:%S.%f")), "goes back"),
    "minutes and seconds": (rows(t=clock("%M:%S.%f")), "goes back"),
    "ISO": (rows(t=clock("%Y-%m-%dT%H:%M:%S.%f+01:00")), ""),
    "whole seconds, American": (rows(t=clock("%m/%d/%Y %I:%M:%S %p")), ""),
    "whole seconds": (rows(t=T.astype(int)), ""),
    "a restart": (rows(t=T % 25), "goes back 2"),
    "newest first": ([rows()[0], *rows()[:0:-1]], ""),
    "sorted by x": ([rows()[0], *sorted(rows()[1:], key=lambda line: line.split(",")[1])], ""),
    "thousands points": (swapped(rows("time;x;y;lux", form="{};{};{};{:,.0f}")), "is read as"),
    "thousands commas": (rows(form='{},{},{},"{:,.0f}"'), "is read as"),
    "thousands spaces": ([s.replace(",", " ") for s in rows("time;x;y;lux", form="{};{};{};{:,.0f}")], ""),
    "unnamed columns": (rows(form="{},{},{},{},7.5,ok"), "names 4 of 6"),
    "R's row numbers": ([f"{k}," * bool(k) + line for k, line in enumerate(rows())], "rows' numbers"),
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_like_the_clean_file(read, name):
    survey, warnings = read(SAME[name][0])
    assert survey.places == pytest.approx(np.column_stack((X, Y))) and survey.readings == pytest.approx(LUX)
    assert survey.reading_times - survey.reading_times[0] == pytest.approx(T, abs=1e-3)
    assert SAME[name][1] in warnings and bool(warnings) == bool(SAME[name][1])


def test_garbled_rows_are_skipped_and_counted(read):
    lines = rows()
    lines[5], lines[9], lines[20] = "0.8,3.", lines[9] + ",2,1.89,2.63,47", lines[20].replace(".", "#", 1)
    survey, warnings = read(lines)
    assert (
        survey.readings.tolist() == np.delete(LUX, [4, 8, 19]).tolist()
        and "3 rows" in warnings
        and "line 6" in warnings
    )


@pytest.mark.parametrize("code", [-200, 100, 0, 127])
def test_not_heard_is_dropped_and_counted(read, code):
    survey, warnings = read(rows(reading=np.where(DBM < -62, code, DBM)))
    assert survey.readings.tolist() == DBM[DBM >= -62].tolist() and f"dropped {(DBM < -62).sum()} " in warnings


@pytest.mark.parametrize(("east", "lost"), [(500_000, [100]), (500_000, range(120)), (0, [50, 51])])
def test_rows_with_no_fix_are_dropped_and_counted(read, east, lost):
    has_fix = ~np.isin(np.arange(300), lost)
    survey, warnings = read(rows(x=(X + east) * has_fix, y=(Y + 10 * east) * has_fix))
    assert survey.readings.tolist() == LUX[has_fix].tolist() and f"dropped {len(lost)} rows" in warnings


def test_a_walk_may_begin_at_the_origin(read):
    survey, warnings = read(rows(x=X - X[0], y=Y - Y[0]))
    assert len(survey.readings) == 300 and not warnings


@pytest.mark.parametrize("west", [11.0, 179.9995])
def test_degrees_become_metres(read, west):
    """At 48° a degree is 111,190 m to the north and 74,625 m to the east."""
    north, east = 48 + 20 * Y / 111_190, (west + 20 * X / 74_625 + 180) % 360 - 180
    survey, warnings = read([*rows("time,Latitude,Longitude,lux", x=north, y=east), "60.0,0,0,50"])
    assert "dropped 1 rows with no fix" in warnings
    assert survey.places - survey.places[0] == pytest.approx(20 * np.column_stack((X - X[0], Y - Y[0])), abs=0.02)
    assert survey.as_given(survey.places[7]) == pytest.approx([east[7], north[7]], abs=1e-9)


def test_times_that_cannot_pair_are_named_and_left_out(read):
    survey, warnings = read(rows(t=["1.76666E+12"] * 300))
    assert survey.reading_times is None and "rounded" in warnings


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (rows("t,lat,lon,lux", x=4867 + X, y=1131 + Y), "decimal degrees"),
        (rows("t;x;y;lux", range(300), X.astype(int), Y.astype(int), form="{};{};{};{:,.0f}"), "thousands"),
        (rows(reading=["high"] * 300), "line 2"),
        (rows(x=X * 1e5), "limit"),
    ],
    ids=range(4),
)
def test_what_cannot_be_read_is_named(read, lines, expected):
    with pytest.raises(InputError, match=f"s.csv.*{expected}"):
        read(lines)


def test_the_wind_is_a_vector_or_the_compass_bearing_that_it_comes_from(read):
    vector, _ = read(rows("time,x,y,ppm,wind_x,wind_y", form="{},{},{},{},2,0"))
    vane, _ = read(rows("time,x,y,ppm,v,from", form="{},{},{},{},2,270"), **{"wind-speed": "v", "wind-direction": "6"})
    assert vector.wind[0].tolist() == [2, 0] and vane.wind == pytest.approx(vector.wind)
