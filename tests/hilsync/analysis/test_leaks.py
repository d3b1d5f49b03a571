import numpy as np
import pytest
from envelopes import N, T, jitter, judged, oscillators, read
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from sounds import tones

import hilsync
from hilsync.analysis.leaks import Samples, find_leaks
from hilsync.analysis.records import RecordAnalyzer
from hilsync.interfaces.data import RecordInfo

HUM = np.exp(0.05j * T)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("rows", "memory"), [(300, 0), (N, 0), (N, 15), (50_000, 5)])
def test_a_dead_channel_is_named_with_its_source_and_share(random, rows, memory):
    z = oscillators(random, 3, rows)
    z[:, 1] = 0.03j * z[:, 2]
    result = judged(read(random, z, 0.0003, memory))
    assert result.state == "unknown"
    assert result.reason.startswith("Channel 2 is a 3% copy of channel 3.")
    assert result.reason.endswith("The other 2: fully locked.") or rows < N
    assert "hilsync verify" in result.reason
    assert np.isnan([result.omega[1], result.phase[1], result.order_parameter]).all()


def test_a_source_that_cannot_be_told_from_its_partner_is_not_named_for_sure(random):
    z = np.exp(1j * (0.01 * T + [0, 1, 2])) * [1, 1, 0.04]
    reason = judged(read(random, z)).reason
    assert reason.startswith("Channel 3 is a 4% copy of channel 2 or of one that is locked to it")


@pytest.mark.parametrize("dies", [0.3, 0.9])
def test_an_oscillator_that_dies_within_the_window_is_not_kept_locked_by_a_leak(random, dies):
    z = oscillators(random, 2)
    z[round(dies * N) :, 1] = 0.05 * np.exp(1j) * z[round(dies * N) :, 0]
    result = judged(read(random, z))
    assert (result.state, result.reason[:33]) == ("unknown", "No oscillation from oscillator 2,")


def test_a_dead_channel_between_two_free_neighbours_is_in_no_cluster(random):
    z = oscillators(random, 3) * np.exp(0.02j * T * [0, 0, 1])
    z[:, 1] = 0.08 * z[:, 0] + 0.02 * z[:, 2]
    result = judged(read(random, z))
    assert "an 8% copy of channel 1 plus a 2% copy of channel 3" in result.reason
    assert (result.state, result.locked) == ("unknown", 0)


def test_feedthrough_is_named_whether_or_not_the_neighbour_stands_still(random):
    for live in (oscillators(random, 1), 1 + jitter(random, 1, 0.01)):
        result = judged(read(random, np.column_stack([live, np.full(N, 0.05j)]), 0.001))
        assert result.reason.startswith("Channel 2 is a steady offset of 0.05 (feedthrough)."), (
            result.reason
        )


def test_one_signal_on_two_inputs_is_found_although_one_is_delayed(random):
    signal = oscillators(random, 1, N + 1)[:, 0]
    result = judged(read(random, np.column_stack([signal[1:], 0.5 * signal[:-1]]), 0.001))
    assert result.reason.startswith("Channel 2 is a 50% copy of channel 1."), result.reason


@pytest.mark.parametrize(
    "second",
    [
        lambda z: z * (1 + 0.01 * T / N),
        lambda z: 0.05 * z + 0.005 * HUM,
        lambda z: 0.05 * lfilter([0.2], [1, -0.8], z - z[0], axis=0) + 0.05 * z[0],
    ],
    ids=["drifting gain", "hum", "slower filter"],
)
def test_a_copy_is_found_through_an_imperfect_input(random, second):
    z = oscillators(random, 1)
    result = judged(read(random, np.hstack([z, second(z)]), 0.0003))
    assert result.state == "unknown"
    assert "copy of channel 1" in result.reason


def test_a_free_oscillator_is_measured_beneath_a_stronger_leak(random):
    strong, weak = (oscillators(random, 2) * np.exp(0.01j * T * [0, 1])).T
    result = judged(read(random, np.column_stack([strong, 0.1 * strong + 0.04 * weak])))
    assert result.state == "unsynchronized"
    assert result.omega[1] - result.omega[0] == pytest.approx(0.01, rel=0.03)
    assert result.amplitude[1] == pytest.approx(0.04, rel=0.03)
    assert "copy of channel 1" in result.notes[0]
    assert np.isnan([result.order_parameter, result.phase_coherence]).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda random: read(random, oscillators(random, 2) * [1, 0.05]),
        lambda random: read(random, np.exp(1j * (0.01 * T + [0, 1]))) * [1, 0.01],
        lambda random: np.exp(1j * (0.01 * T + [0, 1])) * [1, 0.01],
        lambda random: read(random, oscillators(random, 2) * np.exp(-T / N)),
        lambda random: read(random, oscillators(random, 2) * HUM * [1, 0.1] + [0, 0.01], 0.001),
        lambda random: read(random, oscillators(random, 2) * [1, 0.1] + HUM * [0, 0.01], 0.001),
        lambda random: read(random, np.exp(-T / N) * ([1, -0.9] + 0.1 * HUM) * np.exp(0.01j * T)),
    ],
    ids=["small", "less gain", "no noise", "decaying", "offset", "hum", "two modes"],
)
def test_real_oscillators_are_not_taken_for_copies(random, make):
    result = judged(make(random))
    assert result.state == "fully_locked"


def test_a_weak_oscillator_of_unsteady_size_is_no_leak(random):
    z = oscillators(random, 2) * [1, 0.05] * np.exp(0.05j * T * [0, 1])
    assert judged(read(random, z * (1 + [0, 0.7] * np.sin(T / 90)))).state == "unsynchronized"


@pytest.mark.parametrize(
    ("z", "words"),
    [
        (np.tile([1, 0.7j], (N, 1)), "steady feedthrough in channel 2"),
        (np.exp(0.01j * T * [1, 1]), "one signal in channels 1 and 2"),
        (np.exp(0.01j * T) * [1, 0.2], "a leak into a dead channel 2"),
        (np.exp(0.01j * T) * (1 + [0, 0.4] * HUM), "a free oscillator under a leak in channel 2"),
    ],
)
def test_a_lock_says_what_else_it_could_be_if_nothing_tells_them_apart(random, z, words):
    result = judged(read(random, z))
    assert result.state == "fully_locked"
    assert f"But {words} would look the same" in result.reason


@pytest.mark.parametrize(("dead", "state"), [(True, "unknown"), (False, "fully_locked")])
def test_a_scopes_records_are_checked_too(random, dead, state):
    z = oscillators(random, 2, 6000)[::100] * np.exp(1j * random.uniform(0, 7, (60, 1)))
    analyzer = RecordAnalyzer(("A", "B"), None)
    for k, row in enumerate(read(random, z[:, [0, 1 - dead]] * [1, 0.05], 1e-4)):
        analyzer.push(row, None, RecordInfo(0.05 * k, 1e-4, np.full(2, 1e6)), False)
    result = analyzer.snapshot()
    assert (result.state, "Channel B is a 5% copy of channel A" in result.reason) == (state, dead)


@given(st.integers(1, 300), st.integers(1, 40), st.lists(st.integers(0, 500), max_size=6))
def test_the_samples_kept_are_the_newest_however_they_came(length, most, cuts):
    samples, z = Samples(length, 1, most), np.arange(500.0)[:, None] + 0j
    for piece in np.split(z, sorted(cuts)):
        samples.push(piece)
    kept = samples.rows()
    assert len(kept) <= most
    assert len(kept) * samples.stride >= length
    np.testing.assert_array_equal(kept, z[:: samples.stride][-len(kept) :])


def test_two_forks_that_ring_down_and_hear_each_other_are_not_one_signal():
    sound = tones([440, 441.5], [0, 40], 16_000, 8, noise=0) * np.exp(-np.arange(128_000) / 80_000)
    sound += 0.1 * np.roll(sound[::-1], 5, axis=1)
    sound += np.random.default_rng(1).normal(0, 5e-4, sound.shape)
    rig = hilsync.python_rig(np.hsplit(sound, 80), 16_000, carrier_hz=440, window_s=4)
    with hilsync.Monitor(rig) as monitor:
        assert monitor.wait(np.inf).state == "unsynchronized"


def heard(tmp_path, sound, noise):
    sound = sound + np.random.default_rng(1).normal(0, noise, sound.shape)
    np.save(tmp_path / "sound.npy", sound.T)
    return hilsync.analyze(tmp_path / "sound.npy", rate_hz=8000)


def struck(hertz, degrees, decay_s):
    return tones(hertz, degrees, 8000, 4, noise=0) * np.exp(-np.arange(32_000) / 8000 / decay_s)


@pytest.mark.parametrize("share", [0.2, 0.3, 0.6, 0.95])
@pytest.mark.parametrize(("decay_s", "noise"), [(30, 3e-5), (30, 3e-3), (5, 3e-3)])
def test_a_silent_fork_whose_microphone_hears_the_other_is_unknown(tmp_path, share, decay_s, noise):
    result = heard(tmp_path, struck([440, 440], [0, 130], decay_s) * [[1], [share]], noise)
    assert result.state == "unknown"
    assert result.reason.startswith(f"Channel 2 is a {share:.0%} copy of channel 1.")


def test_the_fork_that_is_heard_is_found_among_others_that_ring_down(tmp_path):
    sound = struck([440, 443, 443], [0, 0, 130], 10) * [[1], [0.9], [0.4]]
    assert "Channel 3 is a 44% copy of channel 2." in heard(tmp_path, sound, 3e-3).reason


def test_a_leak_that_wavers_through_a_ring_down_is_at_least_suspected(tmp_path):
    sound = struck([440, 440], [0, 130], 5) * [[1], [0.3]]
    sound[1] *= 1 + 0.02 * np.sin(np.arange(32_000) / 900)
    assert "a leak into a dead channel 2 would look the same" in heard(tmp_path, sound, 1e-4).reason


@pytest.mark.parametrize("share", [0.2, 0.3, 0.5, 0.8, 1])
@pytest.mark.parametrize("noise", [3e-5, 3e-3])
def test_two_steady_tones_are_locked_and_the_smaller_may_be_a_leak(tmp_path, share, noise):
    result = heard(tmp_path, struck([440, 440], [0, 130], np.inf) * [[1], [share]], noise)
    assert result.state == "fully_locked"
    assert ("a leak into a dead channel 2 would look the same" in result.reason) == (share < 1)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_smaller_oscillator_with_noise_of_its_own_needs_no_caveat(random, share):
    result = judged(read(random, oscillators(random, 2) * [1, share]))
    assert result.reason == "All 2 oscillators share one frequency."


def settling_chain(seed, rows=3000, step=0.0625):
    """Eight oscillators that lock from random phases, by the midpoint rule with thermal noise."""
    random = np.random.default_rng(seed)
    omega = random.permutation(np.linspace(-0.22, 0.22, 8))

    def velocity(z):
        gain = (1 + 1.5j) * (1 - np.abs(z) ** 2)
        return (1j * omega + gain) * z + 0.3j * np.diff(z, 2, prepend=z[0], append=z[-1])

    path = [np.exp(2j * np.pi * random.random(8))]
    for kick in 0.004 * np.sqrt(step) * (random.normal(size=(2 * rows - 1, 8, 2)) @ [1, 1j]):
        z = path[-1]
        path.append(z + step * velocity(z + step / 2 * velocity(z)) + kick)
    return random, np.array(path[::2])


@pytest.mark.parametrize("seed", range(8))
def test_oscillators_that_settle_alike_are_no_copies_but_a_copy_among_them_is_found(seed):
    random, z = settling_chain(seed)
    live = np.ones(8, bool)
    assert find_leaks(read(random, z, 0.0006), live) == []
    z[:, 5] = 0.95 * z[:, 2]
    found = find_leaks(read(random, z, 0.0006), live)
    assert [{leak.channel, *leak.shares} for leak in found] == [{2, 5}]
