import json
import math

import numpy as np
import pytest
import surveys

from sanes_ros import InputError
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


@pytest.fixture
def table(tmp_path):
    def read(content, **columns):
        (path := tmp_path / "survey.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_survey(path, columns)
        return np.column_stack((found.places, found.readings, found.reading_times)).tolist()

    return read


@pytest.mark.parametrize("delay", [0.0, 4.0])
def test_it_finds_the_source_and_the_delay(sanes, tmp_path, delay):
    (tmp_path / "s.csv").write_text(survey(delay))
    found = json.loads(sanes("locate", tmp_path / "s.csv", "--json")[1])
    assert math.dist(found["source"], (4, 2.5)) < found["radius_95"] < 0.3
    assert found["delay_interval_95"][0] <= delay <= found["delay_interval_95"][1] < delay + 1


def test_a_shuffled_survey_without_times_or_names(sanes, tmp_path):
    rows = [line.partition(",")[2] for line in CLEAN.splitlines()[1:]]
    (tmp_path / "s.csv").write_text("\n".join(np.random.default_rng(0).permutation(rows)))
    found = json.loads(sanes("locate", tmp_path / "s.csv", "--json")[1])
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
        (CLEAN.replace("\n1.0,", "\none,"), "line 4"),
        (CLEAN.replace(",", ";") + "150;1;1;1,234\n", "thousands"),
        ("just some words\n", "no table"),
        ("", "no table"),
    ],
    ids=range(7),
)
def test_an_ambiguous_survey_is_refused(table, content, expected):
    with pytest.raises(InputError, match=f"survey.csv.*{expected}"):
        table(content)


def test_a_survey_past_the_limit_is_refused(table, monkeypatch):
    monkeypatch.setattr(survey_table, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        table(CLEAN)


def test_the_public_surveys(data):
    lamp, receivers = surveys.lamp(data / "surveys"), surveys.receivers(data / "surveys")
    assert lamp.error < 0.36 and lamp.covered
    assert np.median([score.error for score in receivers]) < 3.0 and sum(score.covered for score in receivers) >= 10
