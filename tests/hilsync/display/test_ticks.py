import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilsync.analysis.frame_analyzer import History
from hilsync.display import ticks
from hilsync.display.curves import drawn


def room_for(most):
    return lambda texts, share: share >= 1 / most


@given(st.floats(-1e3, 1e3), st.integers(-12, 9), st.floats(-8, 1), st.integers(1, 12))
def test_any_range_gets_two_or_more_short_ticks_that_differ(centre, power, depth, most):
    low = centre * 10.0**power
    high = low + 10.0 ** (power + depth)
    found = ticks.linear(low, high, "model units", room_for(most))
    assert 2 <= len(set(found.texts)) == len(found.places) <= 10
    assert max(map(len, found.texts)) <= 8
    slack = 1e-3 * (high - low)
    assert low - slack <= found.places[0] < found.places[-1] <= high + slack


def test_a_title_names_the_prefix_and_the_offset_that_its_ticks_leave_out():
    found = ticks.linear(2.2e6 - 450, 2.2e6 - 50, "Hz", room_for(5), zero=2.2e6)
    assert found.texts == ("−400", "−300", "−200", "−100")
    assert found.places[0] == 2.2e6 - 400
    assert found.titles(("Frequency", "f")) == ["f − 2.2 MHz (Hz)"]
    small = ticks.linear(0, 0.0012, "V", room_for(3))
    assert (small.texts, small.titles(("R",))) == (("0.0", "0.5", "1.0"), ["R (mV)"])
    assert ticks.linear(0, 0.0012, "mV", room_for(3)).titles(("R",)) == ["R (10⁻³ mV)"]


def test_a_logarithmic_axis_shows_values_at_any_zoom():
    assert ticks.logarithmic(-6.2, -2.9, "", room_for(5)).texts == ("10⁻⁶", "10⁻⁵", "10⁻⁴", "10⁻³")
    close = ticks.logarithmic(-3.01, -2.6, "s", room_for(8))
    assert close.unit == "ms"
    assert [float(text) for text in close.texts] == pytest.approx(
        1e3 * 10 ** np.array(close.places)
    )


def test_a_thinned_curve_keeps_its_peak_its_dip_and_its_gap_and_a_zoom_keeps_all():
    x, y = np.arange(30_000.0), np.zeros(30_000)
    y[[1234, 1235, 20_001]] = 1, -1, np.nan
    kept = drawn(x, y, (0, 30_000), 300)
    assert {1234, 1235, 20_001} <= set(kept.tolist())
    assert len(kept) <= 310
    assert drawn(x, y, (1200.5, 1300.5), 300).tolist() == list(range(1200, 1302))


@pytest.mark.parametrize("batch", [7, 1000, 60_000])
def test_the_history_of_r_keeps_a_dip_of_one_sample_in_bounded_memory(batch):
    times_s, history = np.arange(60_000) / 10_000, History(1.0)
    psi = 1 + 0.01 * np.sin(700 * times_s)
    psi[45_678] = 0.2
    for first in range(0, len(psi), batch):
        history.add(times_s[first : first + batch], psi[first : first + batch], False)
    points = history.points()
    assert points[points[:, 1].argmin()].tolist() == [times_s[45_678], 0.2]
    assert points[[0, -1], 0] == pytest.approx([2, 6], abs=0.01)
    assert (np.diff(points[:, 0]) > 0).all()
    assert len(points) < 6000
