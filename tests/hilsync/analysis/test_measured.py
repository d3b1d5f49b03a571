import numpy as np
import pytest

from hilsync.analysis.measured import Meter
from hilsync.analysis.narrowing import narrowed
from hilsync.analysis.window import Window
from hilsync.interfaces.data import FrameInfo


def tones(n, rows=3000, noise=0.02):
    random = np.random.default_rng(n)
    z = np.exp(1j * np.arange(rows)[:, None] * random.uniform(-2.6, 2.6, n))
    return (z + noise * random.normal(size=(rows, n, 2)) @ [1, 1j]).astype(np.complex64)


def measured(z):
    return Meter(FrameInfo(tuple(map(str, range(z.shape[1]))), "iq", 1.0, 1e-3)).measure(z)


@pytest.mark.parametrize(("n", "rows"), [(1, 2), (3, 1000), (70, 129)])
def test_the_polar_form_is_numpys(n, rows):
    found = measured(tones(n, rows))
    z = np.c_[found.z, found.z.mean(axis=1, dtype=complex)]
    assert pytest.approx(np.angle(z[1:] * z[:-1].conj()), abs=1e-10) == found.gain[:, 1:].T
    assert np.c_[found.size.T, found.order] == pytest.approx(np.abs(z), rel=1e-12)
    assert found.coherence == pytest.approx(np.abs((z / np.abs(z))[:, :-1].mean(axis=1)))


@pytest.mark.parametrize("length", [40, 700, 5000])
def test_a_leap_leaves_a_window_as_a_push_does(length):
    z = tones(3).astype(complex)
    pushed, leapt = (Window(length, np.zeros(3), np.zeros(3)) for _ in range(2))
    pushed.push(z)
    leapt.push(z[:501])
    for start, stop in ((501, 504), (504, 2900)):
        leapt.leap(measured(tones(3)), start, stop, None)
    leapt.push(z[2900:])
    ours, theirs = leapt.sums(), pushed.sums()
    assert ours.counts.tolist() == theirs.counts.tolist()
    assert ours.mean == pytest.approx(theirs.mean, abs=1e-8)
    assert ours.totals == pytest.approx(theirs.totals, abs=1e-8)
    assert ours.smooth - ours.edges[0] == pytest.approx(theirs.smooth - theirs.edges[0], abs=1e-8)
    assert np.exp(1j * ours.edges) == pytest.approx(np.exp(1j * theirs.edges), abs=1e-8)


def test_no_quiet_row_is_one_that_would_be_filtered():
    z = tones(2, 40_000, np.linspace(0, 0.3, 40_000)[:, None, None])
    (quiet, *_), filtered = measured(z).quiet, narrowed(z, len(z))[0] != z
    assert quiet.stop > 10_000
    assert filtered.any()
    assert not any(filtered[rows].any() for rows in measured(z).quiet)


@pytest.mark.parametrize("odd", [0, np.nan, np.inf])
def test_rows_after_one_with_no_phase_are_not_quiet(odd):
    z = tones(2)
    z[1500, 1] = odd
    before, after = measured(z).quiet
    assert before.stop <= 1500 < after.start - 384
