import numpy as np
import pytest
import sensors
from helpers import extra

from sanes_ros.core.inputs.codes import codes_in, decoded
from sanes_ros.core.inputs.conditioning import without_spikes
from sanes_ros.core.inputs.sensor_habits import fresh
from sanes_ros.core.inputs.window import without_window


@pytest.mark.parametrize("seed", [0, extra(1), 2, extra(3)], ids=["gas and wind", "gas", "auto", "light"])
def test_a_sensor_that_warms_up_finds_nothing(seed):
    result = sensors.run("drift", seed, **{"sim.duration": 240.0})
    assert not result["states"] & {"found", "unreachable"} and result["estimated_source"] is None


@pytest.mark.parametrize("case", [name for name in sensors.CASES if name != "drift"])
def test_the_source_is_found_with_a_sensor_as_it_really_comes(case):
    result = sensors.run(case, 0)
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
