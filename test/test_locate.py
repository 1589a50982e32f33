import json
import math

import numpy as np
import pytest
import surveys
from PIL import Image

from sanes_ros import InputError
from sanes_ros.sim.grid_map import load_map
from sanes_ros.surveys import table as survey_table
from sanes_ros.surveys.reader import read_survey


def survey(delay=0.0, count=300):
    t = np.arange(count) / 2

    def place(t):
        return 3 + 2.5 * np.sin(t / 9), 2 + 2 * np.sin(t / 4.1)

    (x, y), (then_x, then_y) = place(t), place(t - delay)
    lux = 80 / ((then_x - 4) ** 2 + (then_y - 2.5) ** 2 + 0.2) * np.random.default_rng(0).normal(1, 0.05, count)
    return "time,x,y,lux\n" + "".join(
        "{:.1f},{:.3f},{:.3f},{:.2f}\n".format(*row) for row in zip(t, x, y, lux, strict=True)
    )


CLEAN = survey()


def answer(sanes, *arguments):
    """What `locate` prints as JSON. Its warnings come after that."""
    return json.JSONDecoder().raw_decode(sanes("locate", *arguments, "--json")[1])[0]


@pytest.fixture
def table(tmp_path):
    def read(content, **columns):
        (path := tmp_path / "survey.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_survey(path, columns)
        return np.column_stack((found.places_read(0.0), found.readings, found.reading_times)).tolist()

    return read


@pytest.mark.parametrize("delay", [0.0, 4.0])
def test_it_finds_the_source_and_the_delay(sanes, tmp_path, delay):
    (tmp_path / "s.csv").write_text(survey(delay))
    found = answer(sanes, tmp_path / "s.csv")
    assert math.dist(found["source"], (4, 2.5)) < found["radius_95"] < 0.3
    assert found["delay_interval_95"][0] <= delay <= found["delay_interval_95"][1] < delay + 1


def test_degrees_in_give_degrees_out_and_a_radius_in_metres(sanes, tmp_path):
    t, x, y, lux = np.loadtxt(CLEAN.splitlines()[1:], delimiter=",").T
    table = np.column_stack((t, 48 + 20 * y / 111_190, 11 + 20 * x / 74_625, lux))
    np.savetxt(tmp_path / "s.csv", table, delimiter=",", header="time,latitude,longitude,lux", comments="")
    found = answer(sanes, tmp_path / "s.csv")
    miss = math.hypot((found["latitude"] - 48) * 111_190 - 50, (found["longitude"] - 11) * 74_625 - 80)
    assert miss < found["radius_95"] < 8 and found["source"] == [found["longitude"], found["latitude"]]
    assert "latitude 48.0004" in sanes("locate", tmp_path / "s.csv")[1]


@pytest.mark.parametrize("count", [3, 8, 9, 18])
@pytest.mark.parametrize("signal", ["auto", "gas"])
def test_a_short_survey_gives_a_wide_answer_or_a_message(sanes, tmp_path, count, signal):
    (tmp_path / "s.csv").write_text(survey(4.0, count))
    code, text = sanes("locate", tmp_path / "s.csv", "--signal", signal, "--json")
    if code:
        assert "needs at least" in text
    else:
        found = json.loads(text[: text.index("}") + 1])
        assert math.dist(found["source"], (4, 2.5)) < found["radius_95"]


def test_a_map_explains_what_its_walls_take_and_the_answer_is_drawn(sanes, tmp_path):
    """The source is 1.5 m behind a wall that takes 12 dB, and the strongest readings are through the gap beside it."""
    cells = np.full((100, 100), 254, np.uint8)
    cells[:, 50:52], cells[10:30] = 0, 254
    Image.fromarray(cells).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 0.1\norigin: [20.0, 0.0, 0.0]\n")
    source, places = np.array([26.5, 5.0]), np.random.default_rng(0).uniform((20.3, 0.3), (24.7, 9.7), (200, 2))
    walls = load_map(tmp_path / "map.yaml").crossings(source, places)
    dbm = -40 - 23 * np.log10(np.hypot(*(places - source).T)) - 12 * walls
    np.savetxt(tmp_path / "s.csv", np.column_stack((places, dbm)), delimiter=",")
    plain = answer(sanes, tmp_path / "s.csv")
    flags = "--map", tmp_path / "map.yaml", "--signal", "radio", "--plot", tmp_path / "a.png"
    mapped = answer(sanes, tmp_path / "s.csv", *flags)
    assert math.dist(mapped["source"], source) < min(math.dist(plain["source"], source) / 2, mapped["radius_95"])
    assert Image.open(tmp_path / "a.png").width > 500
    (tmp_path / "s.csv").write_text(CLEAN)
    assert "map's frame" in sanes("locate", tmp_path / "s.csv", *flags)[1]


@pytest.mark.parametrize("timed", [True, False])
def test_a_plume_is_traced_up_the_wind_to_its_source(sanes, tmp_path, timed):
    t = np.arange(0, 400, 0.5)
    x, y = 7 - t / 60, 3 + 2 * np.sin(t / 8)
    distance = np.hypot(np.hypot(x - 2, y - 3.5), 0.1)
    ppm = (0.05 + np.exp((x - 2 - distance) / 0.2) / distance) * np.random.default_rng(0).normal(1, 0.03, len(t))
    table, header = np.column_stack((x, y, ppm, np.full(len(t), 270), t)), ["x", "y", "ppm", "wind direction", "t"]
    np.savetxt(
        tmp_path / "s.csv", table[:, : 4 + timed], delimiter=",", header=",".join(header[: 4 + timed]), comments=""
    )
    found = answer(sanes, tmp_path / "s.csv", "--signal", "gas")
    assert math.dist(found["source"], (2, 3.5)) < 0.5 < found["radius_95"] < 2.0  # the region takes in the gas's top


def test_a_shuffled_survey_without_times_or_names(sanes, tmp_path):
    rows = [line.partition(",")[2] for line in CLEAN.splitlines()[1:]]
    (tmp_path / "s.csv").write_text("\n".join(np.random.default_rng(0).permutation(rows)))
    found = answer(sanes, tmp_path / "s.csv")
    assert math.dist(found["source"], (4, 2.5)) < 0.1 and found["delay"] is None


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + CLEAN.encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "  "),
        CLEAN.replace("time,x,y,lux", "Time (s), X [m] ,Y,LUX"),
        "Survey of hall 3, 2 May, run 12\n\n" + CLEAN + "\nend of log\n",
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("\n", ",\n"),
        "\n".join('"' + line.replace(",", '","').replace(".", ",") + '"' for line in CLEAN.splitlines()),
        CLEAN + "150.0,1.0,1.0,\n150.5,1.0,1.0,NaN\n",
    ],
    ids=range(12),
)
def test_surveys_as_people_save_them(table, content):
    assert table(content) == table(CLEAN) and len(table(CLEAN)) == 300


def test_columns_by_name_or_number(table):
    assert table(CLEAN.replace("lux", "PM2.5"), reading="pm2.5") == table(CLEAN)
    assert table(CLEAN.partition("\n")[2], time="1", x="2", y="3", reading="4") == table(CLEAN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("lux", "foo"), "--reading one of"),
        (CLEAN.replace("time", "value"), "could each be reading"),
        (CLEAN.replace(".", ","), "decimal commas"),
        ("just some words\n", "no table"),
        ("", "no table"),
    ],
    ids=range(5),
)
def test_an_ambiguous_survey_is_refused(table, content, expected):
    with pytest.raises(InputError, match=f"survey.csv.*{expected}"):
        table(content)


def test_a_survey_past_the_limit_is_refused(table, monkeypatch):
    monkeypatch.setattr(survey_table, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        table(CLEAN)


@pytest.mark.long
def test_the_public_surveys(data):
    (lamp,), receivers, campus = (
        [surveys.score(case) for case in surveys.cases(data / "surveys", name, part)]
        for name, part in (("light_lina", "all"), ("ble_tetam", "all"), ("radio_powder", "tuning"))
    )
    assert lamp.error < 0.25 and lamp.covered
    for scores in (receivers, campus):
        error, strongest, _, radius, _ = np.median(scores, axis=0)
        assert error < strongest and radius < 4 * error and np.mean([score.covered for score in scores]) >= 0.85
