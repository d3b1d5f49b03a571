import numpy as np
import pytest

from support import command, has_verdict, lasting_until, recording

TOPHAT = "--distribution tophat --width 1"
KEYS = {"state", "order_parameter", "phase_coherence", "locked", "window", "oscillators"}
EACH = {"name", "amplitude", "phase", "sync_index", "locked"}


def test_run_prints_one_object_with_the_documented_keys():
    with lasting_until(lambda _, view: view.snapshot.window):
        result = command("run --duration 0.5 --json").json
    assert result.keys() >= KEYS
    assert len(result["oscillators"]) == 8
    assert result["oscillators"][0].keys() >= EACH | {"frequency_hz"}
    assert result["origin"] == "simulated"


def test_a_run_that_ends_before_its_curves_are_drawn_still_gives_its_boundary(monkeypatch):
    with lasting_until(lambda _, view: view.forecast):
        drawn = command("run --duration 0.1 --json").json["full_locking"]
    monkeypatch.setattr("hilsync.monitor.tracker.ModelTracker.draw_curves", lambda *_: None)
    early = command("run --duration 0.1 --json").json["full_locking"]
    assert early == {"beta": pytest.approx(drawn["beta"], rel=0.05), "theory": drawn["theory"]}


def test_simulate_gives_omega_in_place_of_hertz():
    result = command("simulate --frequencies=-0.3,0.4 --alpha 1 --beta 0 --json").json
    assert result.keys() >= KEYS
    assert [o["omega"] for o in result["oscillators"]] == pytest.approx([-1.3, -0.6], abs=1e-4)
    assert "frequency_hz" not in result["oscillators"][0]


@pytest.mark.parametrize(
    ("name", "state", "frequencies_hz"),
    [
        ("Izero.txt", "unsynchronized", [1.2094, 1.1964]),
        ("I0_08.txt", "fully_locked", [1.203, 1.203]),
    ],
)
def test_analyze_needs_no_options_for_a_real_experiment(name, state, frequencies_hz):
    result = command("analyze --json", recording(f"kiss-chaotic-pair/{name}")).json
    assert result["state"] == state
    found_hz = [o["frequency_hz"] for o in result["oscillators"]]
    assert found_hz == pytest.approx(frequencies_hz, abs=0.002)


@pytest.mark.parametrize(("stated", "shown"), [(" (V)", "200 mV"), ("", "0.200 file units")])
def test_analyze_gives_the_order_parameter_in_the_files_unit(tmp_path, stated, shown):
    t = np.arange(2000) / 1000
    table = np.column_stack([t, 0.2 * np.cos(300 * t), 0.2 * np.cos(300 * t + 0.01)])
    header = f"t,a{stated},b{stated}"
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    assert f"⟨R⟩ {shown} ·" in command("analyze", tmp_path / "a.csv").out


def test_analyze_gives_a_run_files_order_parameter_in_the_unit_of_the_run(tmp_path):
    with lasting_until(has_verdict):
        live = command("run --duration 0.1 --record", tmp_path / "a.hilsync").out
    for shown in (live, command("analyze", tmp_path / "a.hilsync").out):
        assert " model units · phase coherence" in shown


def test_a_name_is_neither_markup_nor_a_control_sequence(tmp_path):
    t = np.arange(2000) / 1000
    table = np.column_stack([t, np.cos(300 * t), np.sin(300 * t)])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="t,[red]x,\x1b[2Jy", comments="")
    shown = command("analyze", tmp_path / "a.csv").out
    assert "[red]x" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulat", "did you mean 'simulate'"),
        ("run --duration nan", "--duration"),
        ("run --duration -1", "--duration"),
        ("run absent.toml", "absent.toml"),
        ("analyze absent", "hilsync: absent: cannot be read"),
        ("analyze absent --rate 2,5kHz", "--rate"),
        ("analyze absent --columns 0", "--columns"),
        ("analyze absent --from 2 --to 1", "--to"),
        ("simulate --alpha 1 --beta 1", "--distribution"),
        (f"simulate {TOPHAT} --alpha nan --beta 1", "--alpha"),
        (f"simulate {TOPHAT} --alpha 1 --beta 1 --k inf", "--k"),
        (f"simulate {TOPHAT} --alpha 1 --beta 1 --n 10000000000", "--n"),
        (f"simulate {TOPHAT} --alpha 1 --beta 1 --time 1e30", "--time"),
        (f"simulate {TOPHAT} --alpha 1 --beta 1 --topology rnig", "did you mean 'ring'"),
        ("simulate --frequencies=1,nan --alpha 1 --beta 1", "--frequencies"),
        ("predict --distribution tophat --width 0 --alpha 1", "--width"),
        (f"predict {TOPHAT} --cutoff 3 --alpha 1", "--cutoff"),
        (f"predict {TOPHAT} --topology ring --alpha 1", "--n"),
        (f"predict {TOPHAT} --frequencies=1,2 --alpha 1", "--frequencies"),
    ],
)
def test_a_wrong_option_gets_one_line_that_names_it(line, words):
    result = command(line)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err
