import time

import numpy as np
import pytest

import hilsync
from hilsync.display.arrivals import Arrivals
from hilsync.display.force import force_data
from hilsync.display.phases import RecentPhases, colour_reach, from_mean
from hilsync.display.signal import RecentSamples
from hilsync.interfaces.data import Block, FrameInfo


def test_locked_oscillators_lie_on_the_locking_force():
    model = hilsync.Model(np.linspace(-0.3, 0.4, 20), 1.5, 0.6)
    picture = force_data(hilsync.simulator.simulate(model, start="inphase"), model, 1.0, 0.0, 1.0)
    on_curve = np.interp(picture.theta, picture.curve.theta, picture.curve.force)
    assert on_curve == pytest.approx(picture.detuning, abs=2e-3)


@pytest.mark.parametrize("batch", [7, 100, 3000])
def test_pairs_and_raster_show_who_is_locked_and_where_the_gap_is(batch):
    times_s = np.r_[np.arange(2000), np.arange(2250, 3000)] / 1000
    z = np.exp(1j * (np.outer(times_s, [50, 50, 250]) + np.array([0, 1, 0])))
    recent = RecentPhases(FrameInfo(("a", "b", "c"), "iq", 1.0, 1e-3))
    for first in range(0, len(z), batch):
        recent.add(times_s[first : first + batch], z[first : first + batch])
    assert recent.pairs()[0] == pytest.approx([1, 1, 0], abs=0.15)
    raster = recent.raster()
    assert np.flatnonzero(np.isnan(raster[:, 0])).tolist() == list(range(1, 60))
    assert np.exp(1j * (raster[60:, 1] - raster[60:, 0])) == pytest.approx(np.exp(1j))


def test_the_spectrum_shows_a_tone_at_its_frequency_and_size_and_never_spans_a_gap():
    recent, counts = RecentSamples(), 1000 * np.cos(np.pi / 4 * np.arange(4096))[None]
    recent.add(Block(0 * counts, 0))
    for first in range(0, 4096, 512):
        recent.add(Block(counts[:, first : first + 512], 5000 + first))
    hertz, level = recent.signal(0, 8e6, 1e-4).spectrum()
    assert (hertz[level.argmax()], level.max()) == pytest.approx((1e6, -20), abs=0.01)


def test_the_colour_scale_narrows_to_the_phases_and_does_not_flicker():
    assert colour_reach(np.array([[3.0, -1.0, np.nan]]), 180) == 5
    assert [colour_reach(np.array([[4.5]]), now) for now in (2, 5, 10)] == [5, 5, 10]
    assert colour_reach(np.array([[-170.0]]), 5) == 180
    assert colour_reach(np.zeros((0, 2)), 20) == 20


def test_a_small_change_of_a_phase_near_antiphase_shows_from_its_mean():
    degrees = np.array([[179.0], [np.nan], [-179.0]])
    found = np.degrees(from_mean(np.radians(degrees)))
    assert found[:, 0] == pytest.approx([-1, np.nan, 1], nan_ok=True)


def test_the_time_of_day_follows_a_simulators_own_pace():
    noon_s = time.mktime((2024, 5, 6, 12, 0, 0, 0, 0, -1))
    arrivals = Arrivals((1.0, 1.1, 1.2), (noon_s, noon_s + 2, noon_s + 6))
    assert [arrivals.when(t, tenths=False) for t in (1.16, 1.31)] == ["12:00:04", "12:00:09"]
    assert Arrivals().when(1.5) == "1.5 s into the run"
