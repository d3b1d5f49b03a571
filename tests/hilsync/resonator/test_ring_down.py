import re

import numpy as np
import pytest
from scipy.signal import lfilter

from hilsync import InputError
from hilsync.resonator.data import RingDown
from hilsync.resonator.ring_down import fit_ring_down
from resonances import free_decay, integrated, noise, random_ring_down

RATE = 1e4
T = np.arange(30_000) / RATE
PULLED, PLAIN, TONE = free_decay(T, shift=5), free_decay(T), np.exp(2j * np.pi * 1000 * T)


def fitted(signal, level=0.005):
    added = noise(np.random.default_rng(0), len(signal), level)
    return fit_ring_down(RingDown(RATE, (signal + added).real))


def assert_right(found, pulling=5.0):
    assert found.fits, found.notes
    assert found.frequency_hz == pytest.approx(1000, abs=0.02)
    assert found.quality == pytest.approx(1000, rel=0.01)
    assert found.pulling_hz == (pulling and pytest.approx(pulling, rel=0.02))


@pytest.mark.slow
def test_q_is_within_1_percent_and_pulling_within_2_at_half_a_percent_of_noise():
    held = []
    for seed in range(30):
        record, (hertz, quality, pulling) = random_ring_down(np.random.default_rng(seed))
        r = fit_ring_down(record)
        assert r.fits
        assert r.quality == pytest.approx(quality, rel=0.01)
        assert r.pulling_hz == pytest.approx(pulling, rel=0.02)
        misses = np.subtract([r.frequency_hz, r.quality, r.pulling_hz], [hertz, quality, pulling])
        held.append(abs(misses) / [r.errors.frequency_hz, r.errors.quality, r.errors.pulling_hz])
    assert (np.mean(np.less(held, 1), axis=0) >= 0.83).all()
    assert (np.median(held, axis=0) > 0.05).all()


def test_it_agrees_with_scipys_solution_of_the_second_order_equation():
    t = np.arange(0, 2400, 0.7)
    x = integrated(t, 200, -0.02, [1.0, 0.0])[0] + noise(np.random.default_rng(0), t.size).real
    found = fit_ring_down(RingDown(1 / 0.7, x))
    assert found.frequency_hz == pytest.approx(1 / (2 * np.pi), rel=5e-5)
    assert found.quality == pytest.approx(200, rel=0.01)
    assert found.pulling_hz == pytest.approx(3 * -0.02 / 8 / (2 * np.pi), rel=0.02)


@pytest.mark.parametrize("shift", [0.02, -0.08])
def test_the_next_order_of_a_large_shift_is_no_nonlinear_damping(shift):
    t = np.arange(0, 2400, 0.5)
    x = integrated(t, 200, 8 * shift / 3, [1.0, 0.0])[0]
    found = fit_ring_down(RingDown(2, x + noise(np.random.default_rng(0), t.size).real))
    assert (found.fits, found.nonlinear_damping) == (True, None)
    assert found.quality == pytest.approx(200, rel=0.01)
    assert found.pulling_hz == pytest.approx(shift / (2 * np.pi), rel=0.02)


def test_a_dozen_cycles_will_do():
    t = np.arange(480) / 4e4
    signal = free_decay(t, 1000, 40 * np.pi) + noise(np.random.default_rng(0), t.size)
    assert fit_ring_down(RingDown(4e4, signal.real)).quality == pytest.approx(25, rel=0.02)


def spoiled(at, values):
    signal = PULLED.real.copy()
    signal[at] = values
    return signal


@pytest.mark.parametrize(
    ("signal", "note"),
    [
        pytest.param(np.r_[np.zeros(4000), PULLED], "from 0.4", id="struck"),
        pytest.param(np.r_[np.exp(2j * np.pi * 1005 * (T - 3)), PULLED], "from 3.0", id="driven"),
        pytest.param(np.r_[PULLED[:8000], 0.8 * PULLED], "rises again", id="struck twice"),
        pytest.param(PULLED + 2 * np.sin(100 * np.pi * T), "", id="mains"),
        pytest.param(PULLED + 0.2 * PULLED**2 + 0.2 * PULLED**3, "", id="harmonics"),
        pytest.param(PULLED + 3 * np.exp(-2 * T), "", id="settling baseline"),
        pytest.param(PULLED + 3 * free_decay(T, 3270, 40), "", id="louder clang"),
        pytest.param(spoiled(slice(3000, 3700), np.nan), "", id="gap"),
        pytest.param(spoiled([500, 9000], 20), "Spikes in 2", id="spikes"),
    ],
)
def test_the_free_decay_is_found_in_an_imperfect_record(signal, note):
    found = fitted(signal)
    assert_right(found)
    assert found.nonlinear_damping is None
    assert note in " ".join(found.notes)


def test_of_two_modes_the_carrier_chooses_and_a_note_names_the_other():
    signal = (PLAIN + 0.7 * free_decay(T, 2700, 1) + noise(np.random.default_rng(0), T.size)).real
    found = fit_ring_down(RingDown(RATE, signal, 1050))
    assert_right(found, None)
    assert re.search(r"another strong line, near (269|270)\d", found.notes[-1])


def test_a_clipped_start_is_left_out():
    signal = (PULLED + noise(np.random.default_rng(0), T.size)).real
    found = fit_ring_down(RingDown(RATE, np.clip(signal, -0.5, 0.5)))
    assert_right(found)
    assert found.largest_amplitude < 0.52


def test_a_linear_resonator_has_no_pulling_and_says_how_much_it_might_have():
    found = fitted(PLAIN)
    assert_right(found, None)
    assert found.errors.pulling_hz < 0.01


def test_nonlinear_damping_is_reported_and_leaves_q_at_its_value_for_small_amplitudes():
    found = fitted(free_decay(T, shift=5, damping=1.5), 0.002)
    assert_right(found)
    assert found.nonlinear_damping == pytest.approx(1.5, rel=0.03)


def test_drag_is_told_from_the_usual_nonlinear_damping():
    found = fitted(PLAIN / (2 - np.exp(-np.pi * T)))
    assert_right(found, None)
    assert "drag" in found.notes[0]
    assert found.nonlinear_damping * found.largest_amplitude == pytest.approx(1, rel=0.05)


def test_a_drifting_frequency_is_not_taken_for_pulling():
    found = fitted(PLAIN * np.exp(1j * np.pi * T**2))
    assert found.pulling_hz is None
    assert "drifts by 1 Hz/s" in found.notes[0]


@pytest.mark.slow
def test_thermal_motion_widens_the_intervals_and_seldom_passes_for_a_nonlinearity():
    kept, found = np.exp(-np.pi / RATE), []
    for seed in range(20):
        force = noise(np.random.default_rng(100 + seed), T.size, 0.01 * (1 - kept**2) ** 0.5)
        found.append(fitted(PLAIN + lfilter([1], [1, -kept], force) * TONE))
    assert sum(abs(each.quality - 1000) < each.errors.quality for each in found) >= 17
    assert sum(bool(each.pulling_hz or each.nonlinear_damping) for each in found) <= 4


def test_a_record_of_a_fifth_of_the_decay_time_gives_q_and_says_so():
    found = fitted(PULLED[:600], 0.002)
    assert found.quality == pytest.approx(1000, rel=0.02)
    assert "only falls to" in found.notes[0]


def test_a_wandering_phase_does_not_lower_q():
    wander = np.cumsum(np.random.default_rng(1).normal(size=T.size)) * 0.02
    assert fitted(PLAIN * np.exp(1j * wander)).quality == pytest.approx(1000, rel=0.015)


@pytest.mark.parametrize(
    "signal",
    [
        pytest.param(PLAIN + 0.3 * free_decay(T, 1003), id="beat"),
        pytest.param(PLAIN + free_decay(T, 1001), id="one lobe of a beat"),
        pytest.param(np.maximum(1.2 * np.exp(-np.pi * T) - 0.2, 0) * TONE, id="dry friction"),
    ],
)
def test_it_says_when_the_model_does_not_fit(signal):
    assert not fitted(signal).fits


@pytest.mark.parametrize(
    "signal", [0 * T, TONE, PLAIN[::-1], np.exp(-T)], ids=["noise", "steady", "growing", "baseline"]
)
def test_what_does_not_ring_down_is_refused(signal):
    with pytest.raises(InputError, match="decay"):
        fitted(signal)


def test_iq_needs_its_reference_for_q():
    z = free_decay(T[::20], -3, shift=5) + 0.1j + noise(np.random.default_rng(0), 1500)
    assert_right(fit_ring_down(RingDown(RATE / 20, z, 1003)))
    alone = fit_ring_down(RingDown(RATE / 20, z))
    assert (alone.quality, alone.errors.quality) == (None, None)
    assert (alone.frequency_hz, alone.linewidth_hz) == pytest.approx((-3, 1), abs=0.01)
    assert "--carrier" in alone.notes[0]


def test_an_amplitude_alone_gives_q_despite_its_floor_of_noise_but_no_pulling():
    size = abs(PLAIN[::20] + noise(np.random.default_rng(0), 1500))
    found = fit_ring_down(RingDown(RATE / 20, size + 0j, 1000))
    assert_right(found, None)
    assert (found.nonlinear_damping, found.errors.pulling_hz) == (None, None)


def test_a_low_q_is_fitted_from_a_few_cycles():
    t = np.arange(3000) / 1e5
    signal = free_decay(t, 1000 * (1 - 1 / 400) ** 0.5, 100 * np.pi)
    found = fit_ring_down(RingDown(1e5, (signal + noise(np.random.default_rng(0), t.size)).real))
    assert (found.frequency_hz, found.quality) == pytest.approx((1000, 10), rel=0.01)
