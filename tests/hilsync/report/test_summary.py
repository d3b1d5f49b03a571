import numpy as np
import pytest

import hilsync
from hilsync.figures.report import report_figure
from hilsync.interfaces.data import Frame, FrameInfo, StreamInfo
from hilsync.model import Model
from hilsync.recording.recorder import Recorder
from hilsync.recording.slice import RunSlice
from hilsync.report.summary import RunSummary
from support import command


def tones(hertz, seconds=10, noise=0.01):
    time_s = np.arange(1000 * seconds)[:, None] / 1000
    jitter = noise * np.random.default_rng(0).normal(size=(len(time_s), len(hertz)))
    return np.exp(1j * (2 * np.pi * time_s * hertz + jitter))


def surveyed(path, *span_s):
    return RunSummary.of(RunSlice.of(hilsync.open(path), *span_s))


def words(path):
    figure = report_figure(surveyed(path))
    return " ".join(text.get_text() for axes in figure.axes for text in axes.texts).replace(
        "\n", " "
    )


@pytest.mark.slow
def test_a_runaway_slips_against_the_locked_pair(make_run):
    found = surveyed(make_run((0.0, tones([8, 5, 5])), names=("A", "B", "C")), 2.0).to_json()
    assert found["state_shares"]["partially_locked"] == 1
    assert (found["slips_against"], found["locked_share"][1]) == ("B", [0, 1, 1])
    assert [each["slips"] for each in found["oscillators"]] == [24, 0, 0]
    assert found["oscillators"][0]["frequency_hz"] == pytest.approx(1e6 + 8, abs=0.01)


@pytest.mark.slow
def test_four_locked_oscillators_are_twice_as_steady_as_one(make_run):
    found = surveyed(make_run((0.0, tones([5] * 4)), names=tuple("ABCD"))).to_json()
    one, array = found["oscillators"][0], found["array"]
    white_phase = np.sqrt(3) * 0.01 / (2 * np.pi * 1e6 * np.array(found["tau_s"][:6]))
    assert one["allan_deviation"][:6] == pytest.approx(white_phase, rel=0.05)
    assert array["allan_deviation"][:6] == pytest.approx(white_phase / 2, rel=0.05)
    assert np.median(one["phase_noise_dbc_per_hz"]) == pytest.approx(-70, abs=0.3)
    assert np.median(array["phase_noise_dbc_per_hz"]) == pytest.approx(-76, abs=0.3)


def test_what_happens_in_a_gap_or_under_a_flag_is_not_counted(make_run):
    z = tones([5, 5], 4)
    spoilt = 8.0, tones([5, 50], 1), [0, 2]
    path = make_run((0.0, z[:3000]), (4.0, z * [1, 1j]), spoilt, (9.0, z * [1, -1]))
    found = surveyed(path).to_json()
    other = found["oscillators"][1]
    assert found["gaps_s"] == [pytest.approx((2.999, 4.0))]
    assert (other["slips"], other["frequency_hz"]) == (0, pytest.approx(1e6 + 5, abs=0.01))
    assert np.median(other["phase_noise_dbc_per_hz"]) == pytest.approx(-70, abs=0.3)
    assert other["allan_deviation"][0] == pytest.approx(np.sqrt(3) * 0.01 / (2e3 * np.pi), rel=0.05)


def test_an_array_in_antiphase_has_no_phase_of_its_own(make_run):
    found = surveyed(make_run((0.0, tones([5, 5], 3) * [1, -1]))).to_json()
    assert set(found["array"]["allan_deviation"]) == {None}


def test_without_a_carrier_the_deviation_is_in_hertz_only(make_run):
    one = surveyed(make_run((0.0, tones([5, 5], 3)), reference_hz=0)).to_json()["oscillators"][0]
    assert set(one["allan_deviation"]) == {None}
    assert one["allan_deviation_hz"][0] == pytest.approx(np.sqrt(3) * 10 / (2 * np.pi), rel=0.05)


def test_the_band_of_the_demodulator_is_known_for_a_waveform(tmp_path):
    stream = StreamInfo("waveform", 7e4, ("A",), "simulated", "a test")
    setup = FrameInfo(("A",), "waveform", 1.0, 1e-3, 1e4, margin_s=7e-3)
    writer = Recorder(path := tmp_path / "a.hilsync", None)
    writer.add_frame(stream, setup, Frame(tones([5])[:9], 0.0))
    writer.close()
    assert surveyed(path).flat_to_hz == pytest.approx(150)


def test_records_get_locking_but_no_stability(make_run):
    path = make_run((0.0, tones([137, 137])[:100]), records=True)
    found = surveyed(path).to_json()
    assert (found["final"]["state"], found["tau_s"], found["offset_hz"]) == ("fully_locked", [], [])
    assert words(path).count("no absolute phase") == 2


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, Model([-0.1, 0.1], 1.0, 0.3)])
def test_the_operating_point_is_drawn_or_said_to_be_unknown(make_run, model):
    path = make_run((0.0, tones([5, 5], 1)), model=model)
    assert ("operating point is not known" in words(path)) == (model is None)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "suffix"), [(0, ".png"), (1, ".pdf")])
def test_a_report_is_drawn_of_one_sample_or_none_whatever_the_names_and_notes(
    make_run, rows, suffix
):
    names, notes = ("_A", r"$\wrong$ 振"), [r"$\wrong$"]
    path = make_run((0.0, tones([5, 5])[:rows]), names=names, notes=notes)
    assert command("report", path, path.with_suffix(suffix), "--json").json["samples"] == rows
    assert suffix[1:].upper().encode() in path.with_suffix(suffix).read_bytes()[:5]


@pytest.mark.slow
def test_a_name_with_a_leading_underscore_is_in_the_legend(make_run):
    figure = report_figure(surveyed(make_run((0.0, tones([5, 5], 1)), names=("_A", "B"))))
    legends = filter(None, (axes.get_legend() for axes in figure.axes))
    assert any(text.get_text().endswith("_A") for each in legends for text in each.get_texts())


@pytest.mark.slow
def test_episodes_are_placed_where_lock_changed_and_not_where_a_window_showed_it(make_run):
    z = tones([5, 5])
    z[:, 1] *= np.exp(2j * np.pi * 4 * np.clip(np.arange(len(z)) / 1000, 3, 7))
    summary = surveyed(make_run((0.0, z), names=("A", "B")))
    episodes = summary.to_json()["episodes"]
    locked = [(e["start_s"], e["end_s"]) for e in episodes if e["state"] == "fully_locked"]
    assert np.ravel(locked) == pytest.approx([0, 3, 7, 10], abs=0.15)
    heading = " ".join(t.get_text() for t in report_figure(summary).subfigs[0].texts)
    assert "Episodes: fully locked until 3.0 s" in heading


@pytest.mark.slow
def test_a_noisy_ring_in_a_file_has_its_winding_and_no_slips(tmp_path):
    z = tones([5] * 4, seconds=4) * 1j ** np.arange(4)
    np.save(
        tmp_path / "a.npy", z + np.random.default_rng(1).normal(0, 0.5, (*z.shape, 2)) @ [1, 1j]
    )
    paths = tmp_path / "a.npy", tmp_path / "a.png"
    found = command("report", *paths, "--rate 1000 --topology ring --json").json
    assert (found["whole"]["pattern"], found["whole"]["winding"]) == ("splay", 1)
    assert [each["state"] for each in found["episodes"]] == ["fully_locked"]
    assert [each["slips"] for each in found["oscillators"]] == [0] * 4
