import csv

import pytest

from support import command

PAIR = "predict --frequencies=-0.25,0.25 --alpha 1.5"
TRIANGLE = "predict --distribution triangular --width 2 --alpha 2"


def test_a_beta_adds_the_margin_and_each_locked_state():
    result = command(f"{PAIR} --beta 4 --json").json
    assert result["margin"] == pytest.approx(4 - 0.3264, abs=1e-3)
    assert [state["pattern"] for state in result["locked_states"]] == ["in_phase", "antiphase"]
    assert command(f"{PAIR} --beta 0.3 --json").json["margin"] < 0


@pytest.mark.slow
def test_a_slip_that_could_not_be_awaited_is_not_denied():
    line = "predict --distribution tophat --width 8 --n 70 --alpha 0.2 --topology chain"
    edge = command(f"{line} --json").json["full_locking"]
    assert (edge["slips_first"], edge["slips_unknown"]) == ([], True)
    assert "Which slips first is unknown" in command(line).out


def test_a_large_n_curve_is_not_passed_off_as_exact():
    shown = command(f"{TRIANGLE} --n 8").out
    assert "Onset (large N, all-to-all)" in shown
    assert "only a guide" in shown
    assert "Full locking (exact for this array)" in shown
    huge = command(f"{TRIANGLE} --n 5000 --json").json
    assert huge["full_locking"]["theory"] == "large N, all-to-all"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "suffix", "start"),
    [(TRIANGLE, "png", b"\x89PNG"), (PAIR, "pdf", b"%PDF"), (f"{PAIR} --beta 1", "svg", b"<?xml")],
)
def test_the_figure_is_written_with_its_numbers(tmp_path, line, suffix, start):
    figure, numbers = tmp_path / f"a.{suffix}", tmp_path / "a.csv"
    result = command(line, "--json --figure", figure, "--csv", numbers).json
    assert figure.read_bytes().startswith(start)
    rows = csv.DictReader(numbers.read_text().splitlines())
    here = {r["boundary"]: r["beta"] for r in rows if float(r["alpha"]) == result["alpha"]}
    assert float(here["locked_above"]) == pytest.approx(result["full_locking"]["beta"], rel=1e-4)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([figure.name, "a.csv"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--figure a.bmp", "--figure"),
        ("--csv absent/a.csv", "--csv"),
        ("--gain limiter --k -3", "--k"),
        ("--beta nan", "--beta"),
        ("--n 2000 --topology ring", "--n"),
    ],
)
def test_impossible_requests_are_refused(options, words):
    result = command(TRIANGLE, options)
    assert (result.code, words in result.err) == (2, True)


def test_amplitudes_that_grow_without_bound_have_no_capture():
    found = command("predict --frequencies=0,1 --topology chain --alpha 1 --k -3 --gain 1 --json")
    assert found.json["capture"] is None
    assert any("Capture is unknown" in note for note in found.json["notes"])
