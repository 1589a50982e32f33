"""What the strongest gas says of a leak."""

import numpy as np
import pytest

from sanes_ros.core.history import History
from sanes_ros.core.inputs.gas_trace import GasTrace
from sanes_ros.core.inputs.samples import DELAY_SCORES, Samples
from sanes_ros.core.inputs.wind import recent_wind
from sanes_ros.core.motion.router import Router
from sanes_ros.core.search.gas_top import GasTop
from sanes_ros.core.search.puffs import PuffLikelihood
from sanes_ros.core.search.scene import Scene
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.core.world.mapper import Mapper

THERE_AND_BACK = np.column_stack((np.tile(np.linspace(0, 6, 31), 2), np.zeros(62)))
PEAK = 500 / (1 + (THERE_AND_BACK[:, 0] / 0.4) ** 2)


def samples_of(gas):
    ones, tracks = np.ones(len(gas)), np.repeat(THERE_AND_BACK.T[:, None], len(DELAY_SCORES), axis=1)
    trace = GasTrace(gas, ones)
    return Samples(ones.cumsum(), THERE_AND_BACK, trace.levels, ones, 0 * ones, ones, 0 * DELAY_SCORES, tracks, trace)


def test_gas_that_differs_from_one_visit_to_the_next_needs_more_reading():
    steady, once = np.full(62, 100.0), np.repeat([100.0, 5.0], 31)
    assert GasTop.of(samples_of(steady), steady, 1.0).patience < 1
    assert GasTop.of(samples_of(once), once, 1.0).patience > 100


def test_the_region_reaches_the_far_end_of_a_flat_top():
    flat = np.where(THERE_AND_BACK[:, 0] < 3.1, 100.0, 0.0)
    assert GasTop.of(samples_of(flat), flat, 1.0).spread(np.zeros(2)) == pytest.approx(3.0)
    assert GasTop.of(samples_of(PEAK), PEAK, 1.0).spread(np.zeros(2)) < 0.5


@pytest.mark.parametrize("robot", [(0.0, 0.0), (0.5, 3.0), (1.2, 0.0)])
def test_the_far_side_of_a_wall_need_not_be_read_wherever_the_robot_is(robot):
    (buffer := SensorBuffer(MobileSettings())).observe_pose(0.0, 0.0, 0.0, 0.0)
    wall, floor = np.linspace((0.5, -2), (0.5, 2), 100), np.mgrid[-4:4:0.05, -4:4:0.05].reshape(2, -1).T
    (mapper := Mapper(buffer)).map.edit(wall, wall[:0], floor)
    (routes := Router(buffer, mapper)).update(0.0, np.array(robot))
    (unread,) = GasTop(np.zeros((1, 2)), 8.0).unread_beyond((np.zeros((1, 2)),), 0.35, routes)
    assert unread[:, 0].min() < -1 and unread[:, 0].max() < 0.5


def test_a_known_leak_does_not_hide_a_weaker_one():
    gas = PEAK + 100 / (1 + ((THERE_AND_BACK[:, 0] - 5) / 0.4) ** 2)
    samples, scene = samples_of(gas), Scene(samples_of(gas), None, 1.0)
    assert samples.places[PuffLikelihood(scene, samples.trace).unexplained.argmax(), 0] == 0
    scene.known_places = np.zeros((1, 2))
    assert samples.places[PuffLikelihood(scene, samples.trace).unexplained.argmax(), 0] == pytest.approx(5)


def test_the_recent_wind_follows_a_swing_and_is_zero_in_a_silence():
    times = np.append(np.arange(0, 20, 0.2), 60.0)
    wind = History.of(times, np.where(times[:, None] < 10, [0.5, 0.0], [0.0, 0.5]))
    assert recent_wind(wind, np.array([5.0, 15.0, 40.0])) == pytest.approx(
        np.array([[0.5, 0], [0, 0.5], [0, 0]]), abs=0.02
    )
