"""Fits to benches that are not ideal. benchmarks/calibration.py does the same on many new seeds."""

from dataclasses import replace

import numpy as np
import pytest
from unequal import RATE, STEP, record
from unequal_kinds import FAULTY, GOOD, PAIR, UNDONE, calibrated, judged, measurement

from hilsync import InputError
from hilsync.calibration.estimate import Measurement
from hilsync.calibration.map import model_of
from hilsync.calibration.segment import AmplitudeSegment
from hilsync.experiments import Undetermined, calibrate_files
from hilsync.interfaces.data import FrameInfo
from support import ROOT, command

pytestmark = pytest.mark.slow
OPTIONS = "--rate 17000 --kind iq --topology ring"
TRUTH = {"alpha": 1, "beta": 0.4, "rate_per_s": 1700}


def shared(name):
    path = ROOT.parent / "shared" / "imperfect" / f"{name}.npy"
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/imperfect")
    return path


def saved(path, y):
    np.save(path, y)
    return path


@pytest.mark.parametrize("kind", [*GOOD, *UNDONE])
def test_a_record_that_the_model_describes_is_fitted_rightly(kind):
    found = judged(kind, 1000)
    assert found.fits
    assert found.right
    if "noise" not in kind:
        assert found.error < 0.02
        assert max(found.alpha_error, found.edge_error) < 0.05


@pytest.mark.parametrize("kind", [*FAULTY, "offset 2%"])
def test_a_fault_of_the_readout_is_noticed_and_named(kind):
    found = judged(kind, 1000)
    cause = "crosstalk" if "cross-talk" in kind else "filter" if "filter" in kind else "offset"
    assert (found.fits, found.cause) == (False, cause)


def test_equal_oscillators_and_edges_stay_tied_even_under_a_matrix():
    made = record(5)
    found = measurement(made.y, made.weights.tolist()).fit()
    assert (found.unequal, found.gain, found.alphas) == ([], "vdp", [found.alpha] * 8)
    assert found.coupling.array() == pytest.approx(complex(found.K, found.beta) * made.weights)


def test_the_error_of_the_measured_cross_talk_does_not_untie_equal_oscillators():
    assert all(judged("cross-talk 3%, undone", seed).tied for seed in range(829576285, 829576289))


def test_the_model_of_a_calibration_has_each_oscillator_and_edge():
    made, found = calibrated(6, **GOOD["all unequal"])
    model = model_of(found)
    assert (found.gain, found.unequal) == ("soft", ["alphas", "rates_per_s", "coupling"])
    assert model.alphas == pytest.approx(made.alphas, rel=0.03)
    assert model.rates == pytest.approx(made.rates, rel=0.03)
    edges = complex(model.K, model.beta) * model.weights.toarray()
    assert edges == pytest.approx(made.coupling, abs=0.006)
    assert model.omega == pytest.approx(made.omega - made.omega.mean(), abs=0.02)
    assert (abs(edges - made.coupling) <= found.errors.coupling).mean() > 0.85


def test_intervals_stay_honest_under_heavy_noise():
    found = [judged("noise 10%", seed) for seed in range(2000, 2012)]
    assert all(each.fits and each.tied for each in found)
    assert np.mean([each.covered for each in found]) >= 0.85


@pytest.mark.parametrize(
    ("n", "phases", "sign"), [(8, 0.2, "assumed"), (8, np.pi, "unknown"), (7, np.pi, "measured")]
)
def test_the_sign_of_beta_is_known_only_round_an_odd_loop(n, phases, sign):
    _, found = calibrated(7, n=n, channel_phases=phases)
    assert found.beta_sign == sign
    assert any("sign of β" in note for note in found.notes) == (sign != "measured")
    assert (abs(found.beta) if sign == "unknown" else found.beta) == pytest.approx(0.4, rel=0.01)


def test_a_pair_says_how_much_cross_talk_it_could_hide():
    assert any("would not show" in note for note in calibrated(8, noise=0.02, **PAIR)[1].notes)


def test_channels_in_the_wrong_order_do_not_fit():
    found = measurement(record(9).y[:, [0, 1, 2, 5, 4, 3, 6, 7]], "ring").fit()
    assert (found.fits, found.cause) == (False, "wiring")


def test_a_misfit_says_what_to_do_and_exits_with_0(tmp_path):
    made = record(10, leak=0.03, pole=0.1, uncoupled=True)
    path, alone = saved(tmp_path / "a.npy", made.y), saved(tmp_path / "b.npy", made.uncoupled)
    result = command("calibrate", path, OPTIONS)
    assert (result.code, result.out[:12]) == (0, "DOES NOT FIT")
    assert "--uncoupled" in result.out.splitlines()[0]
    result = command("calibrate", path, OPTIONS, "--uncoupled", alone, "--json").json
    assert (result["fits"], result["cause"]) == (False, "filter")
    filtered = "--time-constant 58.8us --poles 4 --json"
    result = command("calibrate", path, OPTIONS, "--uncoupled", alone, filtered).json
    assert {key: result[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.02)
    assert result["matheny"]["alpha"] == pytest.approx(-0.25, rel=0.02)
    matrix = np.array(result["crosstalk"]["real"]) + 1j * np.array(result["crosstalk"]["imag"])
    assert matrix == pytest.approx(made.mixing, abs=0.003)


def test_the_uncoupled_record_must_be_uncoupled_and_beat():
    with pytest.raises(Undetermined, match="act on each other"):
        measurement(record(11, c=0.03j, leak=0.02).y, None).as_uncoupled()
    alike = record(11, n=3, c=0, leak=0.02, omega=np.array([-1, 0.5, 0.5]), thermal=0, drift=0)
    with pytest.raises(Undetermined, match="2 and 3 beat too slowly"):
        measurement(alike.y, None).as_uncoupled()
    with pytest.raises(Undetermined, match="do not beat"):
        measurement(record(11, **PAIR | {"spread": 0.05}).y, None).as_uncoupled()


@pytest.mark.parametrize("left", [0.015j, -0.01j, 0.01])
def test_a_coupling_that_is_not_quite_off_is_not_taken_for_cross_talk(left):
    coupled, alone = (record(14, c=c, leak=0.02, **PAIR) for c in (0.3j, left))
    crosstalk = measurement(alone.y, None).as_uncoupled()
    found = replace(measurement(coupled.y, "all"), crosstalk=crosstalk).fit()
    assert found.fits
    assert {key: getattr(found, key) for key in TRUTH} == pytest.approx(coupled.truth, rel=0.015)


def test_the_intervals_allow_for_what_an_unknown_sign_does_to_the_rate():
    made = record(15, c=0.1 + 0.3j, **PAIR)
    found = measurement(made.y * [1, np.exp(2j)], "all").fit()
    assert (found.beta_sign, found.beta < 0) == ("unknown", True)
    assert 0.05 * RATE < abs(found.rate_per_s - RATE) < found.errors.rate_per_s < 0.15 * RATE
    assert abs(found.beta + 0.3) < found.errors.beta


def test_a_ring_of_3_is_said_to_be_all_to_all():
    found = measurement(record(16, n=3, spread=1.2).y, None).fit()
    assert "⅔ as large" in found.notes[0]
    assert found.beta * 2 / 3 == pytest.approx(0.4, rel=0.01)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"time_constant_s": 1e-5}, "poles: is needed"),
        ({"poles": 4}, "time_constant: is needed"),
        ({"time_constant_s": -1, "poles": 4}, "above zero"),
        ({"time_constant_s": 1e-5, "poles": 9}, "1 to 8"),
        ({"time_constant_s": 30, "poles": 4}, "too slow to be undone"),
        ({"uncoupled": "missing.npy"}, "uncoupled recording missing.npy"),
        ({"uncoupled": "three.npy"}, "has 3 channels, and the array has 2"),
    ],
)
def test_a_wrong_statement_about_the_readout_is_named(tmp_path, monkeypatch, options, said):
    monkeypatch.chdir(tmp_path)
    saved("pair.npy", record(12, duration=150, **PAIR).y)
    saved("three.npy", record(12, n=3, c=0, duration=50).y)
    with pytest.raises(InputError, match=said):
        calibrate_files("pair.npy", rate_hz=RATE / STEP, **options)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ring_with_crosstalk", "--uncoupled", "crosstalk"),
        ("ring_through_lock_in_filter", "--time-constant 58.8e-6 --poles 4", "filter"),
        ("ring_with_directed_edges", "", None),
    ],
)
def test_records_from_another_generator(name, options, cause):
    assert command("calibrate", shared(name), OPTIONS, "--json").json["cause"] == cause
    alone = [shared(f"{name}_uncoupled")] if cause == "crosstalk" else []
    found = command("calibrate", shared(name), OPTIONS, "--json", options, *alone).json
    assert found["fits"]
    assert {key: found[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.01)


@pytest.mark.parametrize("undone", [False, True])
def test_an_oscilloscopes_records_show_cross_talk_too(undone):
    def records(y):
        """Every seventh sample, with its slope by a central difference of fourth order."""
        z, change = y[2:-2:7], 8 * (y[3:-1:7] - y[1:-3:7]) - (y[4::7] - y[:-4:7])
        segment = AmplitudeSegment(z, None, change / (12 * STEP / RATE) / z)
        return Measurement(FrameInfo(tuple("ABC"), "records", None), "file", "all", [segment])

    made = record(13, 3, "all", spread=1.2, leak=0.03, noise=1e-4, thermal=0, uncoupled=True)
    crosstalk = records(made.uncoupled).as_uncoupled() if undone else None
    found = replace(records(made.y), crosstalk=crosstalk).fit()
    assert found.cause == (None if undone else "crosstalk")
    assert ({key: getattr(found, key) for key in TRUTH} == pytest.approx(TRUTH, rel=0.02)) == undone
