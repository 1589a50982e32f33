import numpy as np
import pytest
import sensors
from helpers import extra

from sanes_ros.core.inputs.codes import codes_in, decoded
from sanes_ros.core.inputs.conditioning import without_spikes
from sanes_ros.core.inputs.sensor_habits import fresh
from sanes_ros.core.inputs.window import without_window
from sanes_ros.core.settings import MobileSettings
from sanes_ros.ros.field_types import settled_by
from sanes_ros.ros.messages import read_number


@pytest.mark.parametrize("seed", [0, extra(1), 2, extra(3)], ids=["gas and wind", "gas", "auto", "light"])
@pytest.mark.long
def test_a_sensor_that_warms_up_finds_nothing(seed):
    result = sensors.run("drift", seed, **{"sim.duration": 240.0})
    assert not result["states"] & {"found", "unreachable"} and result["estimated_source"] is None


@pytest.mark.parametrize("case", [name for name in sensors.CASES if name != "drift"])
@pytest.mark.long
def test_the_source_is_found_with_a_sensor_as_it_really_comes(case):
    result = sensors.run(case, 0, sources=1)
    assert result["outcome"] == "found" and result["final_error"] < min(
        result["tolerance"], result["uncertainty"] + 0.1
    )
    assert result["stopped"] < 0.08


def test_repeats_count_once_but_equal_counts_are_no_repeats():
    random = np.random.default_rng(0)
    polled = np.repeat(-50.0 - np.arange(20), random.integers(30, 45, 20))
    assert fresh(polled).sum() == 20
    for mean in (0.1, 1.0, 20.0):
        assert fresh(random.poisson(mean, 600).astype(float)).all()


@pytest.mark.parametrize("mean", [0.02, 0.1, 0.5])
def test_no_count_is_taken_for_a_spike(mean):
    counts = np.random.default_rng(0).poisson(mean, 2000).astype(float)
    assert (without_spikes(counts) == counts).all()


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([20.5, 900, -1, -1, 870], [-1]),
        ([20.5, 900, 65535, 870], [65535]),
        ([-50, -61, -70, 100, 0], [100, 0]),
        ([100, 100, -93, 100], [100]),
        ([-12, -12, 3, 3], []),
        ([-50, -61, -70, -200], [-200]),
        ([-50, -61, -70, -95], []),
        ([0.3, -0.2, -1, 0.5, 4], []),
        ([20000, 50000, 65535], []),
    ],
)
def test_codes_are_told_from_measurements(values, codes):
    assert codes_in(np.array(values, float)).tolist() == [value in codes for value in values]


def test_a_code_means_what_the_reading_before_it_shows():
    assert decoded(np.array([20.0, -1, 900, -1, 870])) == pytest.approx([20, np.nan, 900, 900, 870], nan_ok=True)


def test_a_window_is_undone():
    times = np.arange(0, 400.0)
    field = 1 + 20 * np.exp(-(((times - 200) / 10) ** 2))
    averages = np.convolve(np.pad(field, (59, 0), "edge"), np.ones(60) / 60, "valid")
    when, undone = without_window(times[::5], averages[::5], 60.0)
    assert averages.max() < 8 and undone.max() > 18 and when[undone.argmax()] == pytest.approx(200, abs=3)


def test_a_shadow_is_no_code_for_a_reading_above_the_range():
    through_the_top, into_a_shadow = [10.0, 50, 95, 100, 3, 3, 3, 97, 60], [10.0, 50, 95, 100, 3, 3, 3, 20, 15]
    assert decoded(np.array(through_the_top)).tolist() == [10, 50, 95, 100, 100, 100, 100, 97, 60]
    assert decoded(np.array(into_a_shadow)).tolist() == into_a_shadow


def test_dbm_that_wrapped_round_a_byte_is_unwrapped():
    assert decoded(np.array([-120.0, -127, 127, 124, -128])).tolist() == [-120, -127, -129, -132, -128]


@pytest.mark.parametrize(
    ("kind", "members", "expected"),
    [
        ("GasSensor", {"raw": 7.0, "raw_units": 3}, {"signal": "gas", "seek": "maximum"}),
        ("olfaction_msgs__msg__GasSensor", {"raw": 7.0, "raw_units": 5}, {"signal": "gas", "seek": "minimum"}),
        ("DoseRate", {"rate": 7.0, "integration_time": 10.0}, {"signal": "radiation", "field_window": 10.0}),
        ("Connection", {"signal_level": 7, "bitrate": 54.0}, {"signal": "radio", "transform": "none"}),
        ("Illuminance", {"illuminance": 7.0}, {"signal": "auto"}),
    ],
)
def test_a_messages_type_settles_what_was_left_open(kind, members, expected):
    message = type(kind, (), members)()
    assert read_number(message, "", "field") == 7.0
    assert expected.items() <= vars(settled_by(message, MobileSettings())).items()
    assert settled_by(message, MobileSettings(signal="light", field_window=2.0)).signal == "light"
