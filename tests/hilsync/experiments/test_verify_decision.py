"""The steps and verdicts of `verify`, on phase oscillators that SciPy integrates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from adler import BETWEEN, CASES, CROSSTALK, LEAK, Adler

from hilsync.experiments import Verification
from hilsync.experiments.verification.dwell import Dwell, own_rates
from hilsync.experiments.verification.result import Doubt, Verdict
from hilsync.experiments.wording import verification_lines
from hilsync.interfaces.data import Flag, Frame, FrameInfo

pytestmark = pytest.mark.slow
LONG = {"locked, at 0 dB", "just outside the tongue", "ring", "two clusters", "dead between two"}
"""These have tests of their own, or are too long for every run."""


def initials(findings):
    return "".join(each.verdict[0].upper() for each in findings)


@pytest.mark.parametrize("case", [case for case in CASES if case not in LONG])
def test_each_kind_of_pair_gets_its_verdict(case):
    truth, settings = CASES[case]
    assert initials(Adler(**settings).verify()) == truth


def test_the_figures_are_those_of_adlers_equation_and_the_steps_stay_small():
    array = Adler([3, 5], coupling=5)
    a, _ = array.verify()
    (b,), detuning = a.others, 50 * a.step
    shift = math.asin((detuning - 2) / 10) - math.asin(-2 / 10)
    assert b.phase_shift_rad == pytest.approx(shift, abs=3 * b.phase_shift_error_rad)
    assert a.moved_hz == pytest.approx(detuning / (4 * math.pi), abs=3 * a.moved_error_hz)
    assert b.moved_hz == pytest.approx(a.moved_hz, abs=3 * b.moved_error_hz)
    assert array.shares[0] == 0.1 / 64
    assert max(map(abs, array.shares)) <= 0.1 / 4


def test_two_clusters_that_pull_at_each_other_are_told_apart():
    found = Adler(**CASES["two clusters"][1]).verify()
    groups = {"".join(sorted([each.name, *each.locked_with])) for each in found}
    assert groups == {"ABCD", "EFGH"}


def test_a_dead_channel_that_mixes_two_locked_neighbours_is_nobodys_partner():
    a, _, c, _ = Adler(**CASES["dead between two"][1]).verify()
    assert (a.locked_with, c.verdict) == (("B", "D"), Verdict.NO_OSCILLATOR)
    assert c.copy_of == pytest.approx({"B": BETWEEN[2][1], "D": BETWEEN[2][3]}, abs=0.005)


def test_a_dead_channel_that_follows_its_neighbours_is_not_worded_like_a_lock():
    found = tuple(Adler(**CASES["dead between two"][1]).verify())
    said = "\n".join(verification_lines(Verification(found, "emulated", 0.1, 1.0)))
    assert "  C, which has no oscillator, moved by" in said
    assert "  C moved by" not in said


@pytest.mark.parametrize(
    ("settings", "doubts"),
    [
        ({"coupling": 5, "sensitivity": 0.01}, [Doubt.STEP_TOO_SMALL] * 2),
        ({"sensitivity": 0.01, "omega": [2, 2]}, [Doubt.STEP_TOO_SMALL] * 2),
        ({"coupling": 5, "knobs": [0]}, [None, Doubt.NO_KNOB]),
        ({"mixing": LEAK, "knobs": [0]}, [Doubt.NO_PHASE_SHIFT, Doubt.NO_KNOB]),
        (
            {"mixing": [[1, 0], [1, 0]], "knobs": [0], "delay_s": [0, 0.05]},
            [Doubt.NO_PHASE_SHIFT, Doubt.NO_KNOB],
        ),
        ({"coupling": 1e5, "sensitivity": CROSSTALK}, [Doubt.NO_PHASE_SHIFT] * 2),
        ({"sensitivity": [[50, 2], [0, 0]]}, [None, Doubt.KNOB_INEFFECTIVE]),
        ({"coupling": 0.3, "omega": [0, 0], "sensitivity": 3}, [Doubt.UNSETTLED] * 2),
    ],
)
def test_it_says_why_it_cannot_tell(settings, doubts):
    found = Adler(**{"omega": [3, 5], **settings}).verify(lengthen=False)
    assert [each.doubt for each in found] == doubts


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_lock_that_a_step_overpowers_is_not_called_free(seed):
    array = Adler([3.2, 4.5], 1.0, seed, sensitivity=[800, 250], noise=0.15, diffusion=0.01)
    assert "F" not in initials(array.verify(lengthen=False))


def test_a_slow_lock_that_is_always_pushed_one_way_is_not_called_free():
    array = Adler([0.19, 2.53], 1.3, sensitivity=21, diffusion=2e-5, drift=0.005, noise=0.001)
    assert "F" not in initials(array.verify(lengthen=False))


def test_a_faint_oscillator_is_not_taken_for_the_delay_of_the_leak_over_it():
    array = Adler([-4.9, -4.8], sensitivity=5000, mixing=[[1, 0], [0.15, 0.013]], noise=2e-4)
    assert initials(array.verify()) == "FF"


def test_a_clipped_channel_is_not_detuned_and_its_neighbour_is_not_called_free():
    class Clipped(Adler):
        def rest(self, seconds):
            return replace(super().rest(seconds), flags=np.uint8([0, Flag.OVERLOAD]))

    a, b = Clipped([3, 5], coupling=5).verify()
    assert (a.doubt, b.doubt, b.step) == (Doubt.BAD_DATA, Doubt.CLIPPED, None)


def test_a_pair_that_a_step_captures_gets_no_verdict():
    class Captured(Adler):
        def step(self, index, share, seconds):
            self.omega = [3, 5]
            return super().step(index, share, seconds)

    found = Captured([0, 40], coupling=5).verify()
    assert [each.doubt for each in found] == [Doubt.STATE_CHANGED] * 2


def test_averaging_a_fast_stream_down_keeps_a_weak_line_far_from_the_strong_one():
    times_s = np.arange(50_000) / 50_000
    z = np.column_stack([np.ones(50_000), 0.1 + 0.03 * np.exp(2j * np.pi * 500 * times_s)])
    dwell = Dwell.of(FrameInfo(("A", "B"), "iq", 1.0, 1 / 50_000), [Frame(z, 0.0)])
    left = replace(dwell, z=dwell.z[:, 1:] - 0.1)
    assert len(dwell.z) < 6000
    assert np.abs(left.z) == pytest.approx(0.03, rel=0.02)
    assert own_rates(left)[0] == pytest.approx(2 * np.pi * 500)
