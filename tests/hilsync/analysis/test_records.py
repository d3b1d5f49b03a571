"""Records with unknown dead time: each has a random carrier phase, common to all its channels."""

import numpy as np
import pytest

from hilsync.analysis.records import RecordAnalyzer
from hilsync.estimate.record import measure_record
from hilsync.interfaces.data import Flag, RecordInfo

RATE_HZ, CARRIER_HZ, SAMPLES = 25e6, 2.2e6, 4000


def analysed(offsets_hz, phases=0.0, sizes=1.0, records=40, jitter_s=0.02, flags=None):
    random, hertz = np.random.default_rng(0), CARRIER_HZ + np.array(offsets_hz, float)
    analyzer = RecordAnalyzer(tuple("ABCD"[: hertz.size]), None)
    for k in range(records):
        start_s = 0.05 * k + random.uniform(0, jitter_s)
        t = start_s + np.arange(SAMPLES) / RATE_HZ
        volts = np.c_[sizes] * np.cos(2 * np.pi * np.outer(hertz, t) + np.c_[phases]) + 0.5
        volts += random.normal(0, 0.01, volts.shape)
        z, found_hz, _ = measure_record(volts, RATE_HZ, SAMPLES / 2, None)
        known_s = start_s + random.uniform(0, 1e-3)
        analyzer.push(z, flags, RecordInfo(known_s, SAMPLES / RATE_HZ, found_hz), after_gap=False)
    return analyzer.snapshot()


def test_phase_differences_carry_across_records_and_frequencies_come_from_within():
    found = analysed([137.0] * 3, phases=[0, 1, -2.5], sizes=[1, 0.5, 2])
    assert (found.state, found.slips.tolist(), found.notes) == ("fully_locked", [0, 0, 0], ())
    assert found.phase == pytest.approx([0, 1, -2.5], abs=1e-3)
    assert found.amplitude == pytest.approx([1, 0.5, 2], rel=1e-3)
    assert found.frequency_hz == pytest.approx(CARRIER_HZ + 137, abs=1)
    assert found.order_parameter == pytest.approx(
        abs(1 + 0.5 * np.exp(1j) + 2 * np.exp(-2.5j)) / 3, rel=1e-3
    )


def test_a_slow_beat_is_followed_and_its_slips_are_counted():
    found = analysed([0, 2.1])
    assert (found.state, found.slips.tolist()) == ("unsynchronized", [0, 4])


def test_a_beat_too_fast_to_follow_is_unlocked_and_flagged():
    found = analysed([0, 0, 313, -170])
    assert (found.state, found.locked) == ("partially_locked", 2)
    assert np.isnan(found.slips).tolist() == [False, False, True, True]
    assert "too slowly" in found.notes[0]


def test_a_beat_at_a_multiple_of_the_record_rate_is_not_taken_for_locking():
    assert analysed([0, 100], jitter_s=0).state == "unsynchronized"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"records": 5}, "8 records"),
        ({"sizes": [1, 0]}, "No oscillation from oscillator B"),
        ({"flags": np.array([0, Flag.OVERLOAD], np.uint8)}, "B is clipped"),
        ({"flags": np.array([0, Flag.UNREFERENCED], np.uint8)}, "trigger"),
    ],
)
def test_doubtful_records_give_no_state(options, words):
    found = analysed([0, 0], **options)
    assert (found.state, found.locked, words in found.reason) == ("unknown", None, True)


def test_an_unshared_trigger_gives_no_phase_and_no_order_parameter():
    found = analysed([0, 0], flags=np.array([0, Flag.UNREFERENCED], np.uint8))
    assert np.isnan([found.phase[1], found.order_parameter, found.phase_coherence]).all()
    assert found.amplitude == pytest.approx(1, rel=1e-3)
