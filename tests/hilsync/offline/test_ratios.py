import numpy as np
import pytest
from envelopes import jitter

from hilsync.offline.files import analyze
from support import command

ROWS = 16_384
RANDOM = np.random.default_rng(0)
THETA = 0.11 * np.arange(ROWS) + 0.02 * np.cumsum(RANDOM.normal(size=ROWS))
SIZE = 1 + jitter(RANDOM, 3, 0.01, 100, ROWS).T
NOISE = RANDOM.normal(0, 0.003, (3, ROWS))


@pytest.fixture
def save(tmp_path):
    def write(*channels):
        np.save(tmp_path / "a.npy", (channels + NOISE[: len(channels)]).T)
        return tmp_path / "a.npy"

    return write


@pytest.mark.parametrize("ratio", [(2, 1), (1, 3), (4, 1), (2, 3), (4, 3)])
def test_a_ratio_is_the_first_frequency_to_the_second(save, ratio):
    path = save(*(size * np.cos(k * THETA + 1) for size, k in zip(SIZE, ratio, strict=False)))
    result = command("analyze", path, "--rate 1000 --json").json
    assert result["ratios"] == [{"oscillators": ["1", "2"], "ratio": list(ratio)}]
    assert result["state"] == "unsynchronized"
    assert (
        "Locked at a ratio: 1 and 2 at {}:{}.".format(*ratio)
        in command("analyze", path, "--rate 1").out
    )


def test_a_third_oscillator_has_a_ratio_with_each_of_a_locked_pair(save):
    result = analyze(save(*(SIZE * np.cos(np.outer([2, 2, 1], THETA) + np.c_[:3]))), rate_hz=1)
    assert result.state == "partially_locked"
    assert [(r.oscillators, r.ratio) for r in result.ratios] == [
        (("1", "3"), (2, 1)),
        (("2", "3"), (2, 1)),
    ]


@pytest.mark.parametrize("faster", [5 * THETA, 2 * THETA + np.linspace(0, 2, ROWS)])
def test_a_ratio_beyond_four_or_one_that_drifts_is_none(save, faster):
    assert analyze(save(SIZE[0] * np.cos(THETA), SIZE[1] * np.cos(faster)), rate_hz=1).ratios == ()


def test_a_channel_whose_harmonic_is_its_strongest_line_is_locked_one_to_one(save):
    peaky = SIZE[1] * (0.45 * np.cos(THETA + 1) + np.cos(2 * THETA))
    result = analyze(save(SIZE[0] * np.cos(THETA), peaky), rate_hz=1)
    assert (result.state, result.ratios) == ("fully_locked", ())


def test_a_harmonic_of_another_channel_is_no_oscillator(save):
    signal = SIZE[0] * np.cos(THETA)
    result = analyze(save(signal, signal**2), rate_hz=1)
    assert (result.state, result.ratios) == ("unknown", ())
    assert result.reason.startswith("Channel 2 is harmonic 2 of channel 1")
