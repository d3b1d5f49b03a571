"""Matheny's units, two peaks and files of frequencies, on each command that takes an array."""

import csv
import math

import numpy as np
import pytest

from hilsync import distribution
from hilsync.cli.array_options import ArrayOptions
from support import command

NEMS = "--frequencies=-0.5,0.5 --units matheny"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("detuning", "alpha", "stable", "swept"),
    [(0.6, 1.5, 0.104, 0.115), (1, 1.5, 0.178, 0.27), (1, 2, 0.131, 0.195)],
)
def test_the_nems_pair_locks_where_a_sweep_of_its_own_equations_does(
    detuning, alpha, stable, swept
):
    found = command(f"predict --frequencies=0,{detuning} --alpha {alpha} --units matheny --json")
    edge, capture = found.json["full_locking"], found.json["capture"]
    assert (edge["pattern"], capture["pattern"]) == ("antiphase", "antiphase")
    assert edge["beta"] == pytest.approx(stable, abs=0.003)
    assert capture["beta"] == pytest.approx(swept, rel=0.03)


@pytest.mark.slow
def test_every_figure_of_a_prediction_is_converted(tmp_path):
    theirs = "--width 0.25 --alpha -0.5 --beta 0.2 --units matheny --csv", tmp_path / "a.csv"
    theirs = command("predict --distribution tophat --json", *theirs).json
    ours = "predict --distribution tophat --json --width 1 --alpha 2 --beta 0.8 --gain limiter"
    ours = command(ours).json
    assert theirs["alpha"] == -0.5
    for key in ("unstable", "onset_omega", "margin", "beta"):
        assert 4 * np.array(theirs[key]) == pytest.approx(np.array(ours[key]))
    assert 4 * theirs["growth"]["rate"] == pytest.approx(ours["growth"]["rate"])
    edge, own = theirs["full_locking"], ours["full_locking"]
    assert (4 * edge["B"], edge["order_parameter"]) == (own["B"], own["order_parameter"])
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    here = {r["boundary"]: float(r["beta"]) for r in rows if math.isclose(float(r["alpha"]), -0.5)}
    assert here["locked_above"] == pytest.approx(edge["beta"], rel=1e-4)


def test_simulated_frequencies_and_times_are_in_the_units_asked_for():
    free = command(f"simulate {NEMS} --alpha 1.5 --beta 0 --settle 40 --time 200 --json").json
    assert [each["omega"] for each in free["oscillators"]] == pytest.approx([1, 2], abs=1e-3)
    assert free["window"] == pytest.approx(200, rel=0.02)
    locked = command(f"simulate {NEMS} --alpha 1.5 --beta 1 --json").json
    first, second = (each["phase"] for each in locked["oscillators"])
    assert locked["state"] == "fully_locked"
    assert math.cos(first - second) < -0.8


@pytest.mark.slow
def test_a_scan_keeps_its_units_when_it_is_opened_again(tmp_path):
    file, figure = tmp_path / "a.hilscan", tmp_path / "a.png"
    plan = f"{NEMS} --alpha 1.5,2 --beta 0.1,0.16,0.3 --workers 1 --json"
    first = command("scan", file, plan).json
    spans = {each["alpha"]: each["fully_locked"] for each in first["findings"]}
    assert spans == {1.5: [[0.3, 0.3]], 2: [[0.16, 0.3]]}
    assert command("scan", file, "--json --figure", figure).json == first
    assert command("scan", file, "--json --units matheny").json == first
    own = command("scan", file, "--json --units hilsync").json
    assert [each["alpha"] for each in own["findings"]] == [-8, -6]


def test_alpha_min_is_a_size():
    line = "predict --distribution lorentzian --width 0.3268 --json --alpha -1.5"
    assert command(line).json["alpha_min"] == pytest.approx(0.872, abs=1e-3)


@pytest.mark.parametrize("name", ["lorentzian", "gaussian", "tophat", "triangular"])
@pytest.mark.parametrize("separation", [0.3, 1.0, 3.0])
def test_two_peaks_have_the_quantiles_and_transform_of_their_density(name, separation):
    g = distribution(name, 1.0, 6.0 if name == "lorentzian" else None, separation)
    omega, step = np.linspace(-10, 10, 200_001, retstep=True)
    mass = g.density(omega) * step
    p = np.array([0.01, 0.2, 0.45, 0.5, 0.8])
    assert np.interp(g.quantile(p), omega, mass.cumsum()) == pytest.approx(p, abs=1e-3)
    s = 0.4 + 0.7j
    assert g.transform(np.array([s]))[0] == pytest.approx((mass / (s - 1j * omega)).sum(), abs=1e-3)


def test_two_top_hats_that_touch_are_one():
    two = command("predict --distribution tophat --width 0.5 --separation 0.5 --alpha 1 --json")
    one = command("predict --distribution tophat --width 1 --alpha 1 --json")
    assert np.array(two.json["unstable"]) == pytest.approx(np.array(one.json["unstable"]))
    assert two.json["full_locking"]["beta"] == pytest.approx(one.json["full_locking"]["beta"])


@pytest.mark.parametrize(
    ("text", "rate_per_s"),
    [
        ("-0.5\n0.125\n0.375\n", None),
        ("-0.5, 0.125, 0.375", None),
        ("\ufeffNr;omega\r\n1;-0,5\r\n2;0,125\r\n3;0,375\r\n", None),
        ("1\t-0.5\n2\t0.125\n3\t0.375\n", None),
        ("name,Frequency (MHz),Q\nA,2.1995,4000\nB,2.200125,3900\nC,2.200375,4100\n", 1000),
        ("f_kHz,f error (kHz)\n2199.5,0.1\n2200.125,0.1\n2200.375,0.2\n", 1000),
        ("2199500\n2200125\n2200375\n", 1000),
    ],
)
def test_a_file_of_frequencies_is_read_as_labs_save_it(tmp_path, text, rate_per_s):
    (path := tmp_path / "f.csv").write_bytes(text.encode())
    array = ArrayOptions(listed=str(path), rate_per_s=rate_per_s and 2 * math.pi * rate_per_s)
    assert array.frequencies() == pytest.approx([-0.5, 0.125, 0.375])


@pytest.mark.parametrize("separator", [",", "\n"])
def test_a_long_list_is_not_taken_for_a_record_in_rows_or_one_cut_short(
    tmp_path, separator, capsys
):
    (path := tmp_path / "f.csv").write_text(separator.join(["0.125"] * 40 + ["0.5"]), "utf-8")
    assert ArrayOptions(listed=str(path)).frequencies().size == 41
    assert not capsys.readouterr().err


def test_a_file_is_a_distribution_to_draw_a_larger_array_from(tmp_path):
    np.savetxt(path := tmp_path / "f.txt", distribution("gaussian", 0.1, None, 2).frequencies(300))
    drawn = ArrayOptions(listed=str(path), n=500).frequencies()
    assert drawn.size == 500
    assert abs(drawn).mean() == pytest.approx(1, abs=0.02)
    assert abs(drawn).std() < 0.15


@pytest.mark.parametrize("n", [4, 8, 32])
def test_a_small_array_from_a_file_is_as_wide_as_one_from_its_distribution(tmp_path, n):
    gaussian = distribution("gaussian", 0.2)
    np.savetxt(path := tmp_path / "f.txt", gaussian.frequencies(100))
    drawn = ArrayOptions(listed=str(path), n=n).frequencies()
    assert drawn == pytest.approx(gaussian.frequencies(n), rel=0.08)


@pytest.mark.slow
def test_frequencies_with_no_unit_are_said_to_be_taken_as_hertz(tmp_path):
    (path := tmp_path / "f.txt").write_text("2.2001\n2.2002\n", "utf-8")
    assert "as hertz" in command("predict --alpha 1 --rate-per-s 69 --frequencies", path).err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("f (Hz)\n10.1\n10.2\n", "", "--rate-per-s"),
        ("2199500\n2200125\n", "", "--rate-per-s"),
        ("2199500\n2200125\n", "--rate-per-s 0", "--rate-per-s: is 0"),
        ("0.1,0.5\n0.2,0.6\n0.3,0.1\n", "", "several columns"),
        ("n,omega\n1,0.1\n2,\n3,0.3\n4,0.2\n", "", "line 3"),
        ("0.1\n0.2\n0.3\n0.4x\n", "", "not frequencies"),
        ("omega\n(0.5)\n0.2\n0.3\n0.4\n", "", "line 2"),
        ("name,omega\nA,0.1\nB,0.2\nMean,0.15\n", "", "line 4"),
        ("", "", "f.csv"),
        ("0.1\n0.2\n", "--separation 1", "--separation"),
        ("0.1\n0.2\n", "--units matheny --gain vdp", "--gain"),
        ("0.1\n0.2\n", "--units mateny", "matheny"),
        ("0.1\n0.2\n", "--gain 1.5", "--gain"),
    ],
)
def test_an_array_that_is_unclear_is_refused(tmp_path, text, options, words):
    (path := tmp_path / "f.csv").write_text(text)
    result = command("predict --alpha 1 --frequencies", path, options)
    assert (result.code, words in result.err) == (2, True), result.err


@pytest.mark.parametrize("heading", ["omega,density", "ω,g(ω)", "detuning,PDF"])
def test_a_file_of_a_density_is_that_distribution(heading, tmp_path):
    (path := tmp_path / "g.csv").write_text(f"{heading}\n0.5,0\n0,7\n-0.5,0\n", "utf-8")
    notes = []
    own, named = ArrayOptions(listed=str(path), tell=notes.append), ArrayOptions("triangular", 1)
    assert own.frequencies() == pytest.approx(named.frequencies())
    assert own.distribution().support == named.distribution().support
    assert "points of a density" in notes[0]


def test_a_density_over_hertz_is_centred_on_its_mean(tmp_path):
    (path := tmp_path / "g.csv").write_text("f (kHz),density\n10,0\n11,1\n12,0\n13,0\n")
    array = ArrayOptions(listed=str(path), rate_per_s=2000 * math.pi)
    assert array.distribution().support == pytest.approx((-1, 1))


@pytest.mark.parametrize("rows", ["0,1\n1,-1\n", "0,0\n1,0\n", "0,1\n0,2\n1,1\n", "0,1\n1,\n2,1\n"])
def test_a_density_that_is_none_is_refused(rows, tmp_path):
    (path := tmp_path / "g.csv").write_text(f"omega,density\n{rows}")
    with pytest.raises(ValueError, match="density"):
        ArrayOptions(listed=str(path)).frequencies()
