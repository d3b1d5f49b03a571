"""Waveforms on either side of the thresholds that tell clipping from a flat top of their own."""

import numpy as np
import pytest

from hilsync.readers.faults import is_clipped

THETA = 2 * np.pi * np.arange(20_000) / 97.3
SINE = np.cos(THETA)


@pytest.mark.parametrize("counts", [3.2, 6.49, 20.49, 127.4])
def test_the_crest_of_a_digitised_sine_is_no_limit(counts):
    assert not is_clipped(np.round(counts * SINE))


@pytest.mark.parametrize("limit", [0.3, 0.7, 0.95])
@pytest.mark.parametrize("counts", [None, 127])
def test_a_sine_that_runs_into_a_limit_is_clipped(limit, counts):
    clipped = np.clip(SINE, -limit, limit)
    assert is_clipped(clipped if counts is None else np.round(counts * clipped))


def test_a_square_wave_with_short_edges_is_not_clipped():
    assert not is_clipped(np.clip(10 * SINE, -1, 1))


def test_a_saturation_that_is_entered_smoothly_is_the_waveforms_own():
    assert not is_clipped(np.round(np.tanh(6 * SINE), 4))


def test_a_staircase_of_few_uneven_levels_is_clipped_only_if_it_lingers_on_the_last():
    assert not is_clipped(np.tile(np.repeat([-1, -0.3, 0.2, 1, 0.2, -0.3], 10), 50))
    assert is_clipped(
        np.tile(np.repeat([-1, -0.3, 0.2, 1, 0.2, -0.3], [10, 10, 10, 40, 10, 10]), 50)
    )


def test_a_level_just_below_the_last_makes_that_a_crest():
    levels, holds = [-1, -0.3, 0.2, 0.97, 1, 0.97, 0.2, -0.3], [10, 10, 10, 10, 40, 10, 10, 10]
    assert not is_clipped(np.tile(np.repeat(levels, holds), 50))
