"""A calibration is used only on the rig that it was measured on."""

import numpy as np
import pytest
import tomlkit
from triple import CHANGES, HARMLESS, SWAPPED, copied, edited, on_instruments, ordered

import hilsync
from hilsync.experiments import calibrate
from hilsync.rig import opened_rig
from hilsync.rig.load import read_rig_file
from hilsync.rig.save import save_calibration
from hilsync.simulator.bench import Bench
from support import ROOT, command, knobs_have_arrived, lasting_until


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    path = copied("rig.toml", tmp_path_factory.mktemp("measured"))
    assert command("calibrate", path, "--arm").code == 0
    return path.read_text("utf-8")


@pytest.fixture
def path(tmp_path, measured):
    (path := tmp_path / "rig.toml").write_text(measured, "utf-8")
    return path


def as_if_measured_on(path, rig=None):
    """Gives the file a calibration of three oscillators that carries this rig's facts."""
    rig = rig or hilsync.load_rig(path)
    (stored,) = read_rig_file(copied("format-2.toml", path.parent))[1].calibrations
    facts = rig.facts()
    changes = {"rig": facts, "origin": facts["array"]["origin"], "topology": rig.topology}
    save_calibration(path, stored.model_copy(update=changes))
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "said"), CHANGES)
def test_a_changed_rig_is_uncalibrated_until_it_is_changed_back(path, measured, changes, said):
    rig = hilsync.load_rig(edited(path, changes))
    assert rig.calibration is None
    assert said in rig.readout.notes[0]
    before = tomlkit.parse(measured).unwrap()
    rig = hilsync.load_rig(edited(path, {k: v for k, v in before.items() if k != "calibrations"}))
    assert rig.calibration is not None


def test_comments_order_spelling_and_pace_are_no_difference(path):
    path.write_text("# Cooled again.\n" + edited(path, HARMLESS).read_text("utf-8"), "utf-8")
    rig = hilsync.load_rig(edited(path, {"array.window": "1 s"}))
    assert (rig.calibration is not None, rig.readout.notes) == (True, ())


def test_reordered_oscillators_keep_their_own_numbers_in_an_all_to_all_array(path):
    before = hilsync.load_rig(path).calibration
    rig = hilsync.load_rig(edited(path, {"oscillators": ordered(2, 0, 1)}))
    assert rig.calibration.names == ["C", "A", "B"]
    assert rig.calibration.frequency_hz == ordered(2, 0, 1)(before.frequency_hz)
    with hilsync.Monitor(rig) as monitor:
        monitor.guard.arm()
        monitor.set({"omega:A": 0.1})
        assert rig.source.model.omega == pytest.approx([0.1, 0.05, 0.2], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("topology", "order", "same"),
    [
        ("ring", (1, 2, 3, 0), True),
        ("ring", (3, 2, 1, 0), True),
        ("ring", (1, 0, 2, 3), False),
        ("chain", (3, 2, 1, 0), True),
        ("chain", (1, 2, 3, 0), False),
    ],
)
def test_a_reordering_counts_only_if_it_changes_the_graph(tmp_path, topology, order, same):
    four = {
        "array.topology": topology,
        "devices.sim.frequencies": [-0.6, -0.2, 0.25, 0.55],
        "oscillators": lambda old: [*old, {"name": "D", "input": "sim:4"}],
    }
    path = edited(copied("rig.toml", tmp_path), four)
    assert command("calibrate", path).code == 0
    before = hilsync.load_rig(path).calibration
    rig = hilsync.load_rig(edited(path, {"oscillators": ordered(*order)}))
    if same:
        assert rig.calibration.frequency_hz == ordered(*order)(before.frequency_hz)
    else:
        assert rig.calibration is None
        assert "topology was" in rig.readout.notes[0]


def test_a_matrix_that_is_reordered_with_its_oscillators_is_the_same_graph(tmp_path):
    weights, order = np.array([[0, 0.1, 0.2], [0.3, 0, 0], [0, 0.4, 0]]), [2, 0, 1]
    path = on_instruments(copied("rig.toml", tmp_path), **{"array.topology": weights.tolist()})
    edited(as_if_measured_on(path), {"oscillators": ordered(*order)})
    assert hilsync.load_rig(path).calibration is None
    edited(path, {"array.topology": (moved := weights[np.ix_(order, order)].tolist())})
    assert hilsync.load_rig(path).calibration.topology == moved


@pytest.mark.slow
def test_a_stale_rig_runs_with_a_note_refuses_parameters_and_is_calibrated_afresh(path):
    edited(path, SWAPPED | {"knobs.bias.tunes": "frequency:B"})
    found = command("run", path, "--duration 0.5 --arm --set gate=0.1V --json").json
    assert "oscillators.A.input was sim:1" in " ".join(found["notes"])
    (log := path.with_suffix(".writes.jsonl")).unlink()
    out = path.with_suffix(".hilsweep")
    for result in (
        command("run", path, "--duration 0.5 --arm --set beta=0.3"),
        command("sweep", path, "--arm --vary beta=0.3:0.2 --out", out),
    ):
        assert (result.code, "oscillators.A.input was sim:1" in result.err) == (2, True)
    assert not log.exists()
    assert not out.exists()
    with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
        save_calibration(path, fresh := calibrate(monitor, arm=True))
        monitor.set({"beta": 0.3})
    assert hilsync.load_rig(path).calibration == fresh


def test_a_held_knob_that_stands_elsewhere_is_named(path):
    with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
        monitor.guard.arm()
        monitor.set({"gate": "1 V"})
        with pytest.raises(hilsync.InputError, match="only with knob gate at 0 V"):
            monitor.set({"beta": 0.3})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"devices.dac.address": "tcpip0::DAC.example::5025::socket"}, None),
        ({"devices.board.address": "ASRL3::INSTR", "devices.board.watchdog": "5 s"}, None),
        ({"devices.dac.timeout": "9 s", "bench.alpha": 1.0}, None),
        ({"knobs.bias.limits": ["-1 V", "1 V"], "knobs.bias.safe": "0.1 V"}, None),
        ({"devices.dac.address": "TCPIP::other.example::5025::SOCKET"}, "devices.dac.address"),
        ({"devices.board.address": "COM4"}, "devices.board.address was COM3, and is now COM4"),
        ({"emulated": True}, "made on real instruments, not on the emulators"),
    ],
)
def test_on_real_instruments_only_the_wiring_counts(tmp_path, changes, said):
    path = as_if_measured_on(on_instruments(copied("rig.toml", tmp_path)))
    rig = hilsync.load_rig(edited(path, changes))  # Loading dials nothing.
    assert (rig.calibration is None) == bool(said)
    assert said in rig.misfit if said else rig.misfit is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"bench.beta": 0.5, "bench.channel_gain": [1.0] * 3}, None),
        ({"oscillators": ordered(2, 0, 1), "bench.frequencies": ordered(2, 0, 1)}, None),
        ({"oscillators": ordered(2, 0, 1)}, "A.bench.frequencies was -0.25, and is now 0.05"),
        ({"bench.beta": 0.3}, "bench.beta"),
        ({"bench.sensitivity": {"bias": 0.1}}, "bench.sensitivity"),
    ],
)
def test_a_rehearsal_depends_on_the_bench_and_not_on_its_ports(tmp_path, changes, said):
    path = on_instruments(copied("rig.toml", tmp_path))
    with opened_rig(path, emulate=True) as rig:
        as_if_measured_on(path, rig)
    with opened_rig(edited(path, changes), emulate=True) as rig:
        assert (rig.calibration is None) == bool(said)
        assert said in rig.misfit if said else rig.misfit is None


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"coupling.slew": 0.123, "coupling.beta": [0, 0.4]}, None),
        ({"coupling.drive": "0.123 V"}, "drive was"),
        ({"coupling.drive_phase": "12 deg"}, "drive_phase was"),
        ({"coupling.slow_time": "1.23 s"}, "coupling.slow_time"),
    ],
)
def test_the_strength_of_software_coupling_counts_and_its_limits_do_not(tmp_path, changes, said):
    example = tomlkit.parse((ROOT / "examples" / "software-coupling.toml").read_text("utf-8"))
    coupling = {k: v for k, v in example.unwrap()["coupling"].items() if k != "topology"}
    path = as_if_measured_on(on_instruments(copied("rig.toml", tmp_path), coupling=coupling))
    misfit = hilsync.load_rig(edited(path, changes)).misfit
    assert said in misfit if said else misfit is None


def test_another_instrument_at_the_same_address_is_noticed_once_it_answers(tmp_path):
    with Bench(on_instruments(copied("rig.toml", tmp_path))) as bench:
        path = edited(bench.rig_path, {"emulated": None})  # So they pass for real instruments.
        with hilsync.Monitor(rig := hilsync.load_rig(path)) as monitor:
            monitor.connect()
            as_if_measured_on(path, rig)
        with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
            monitor.connect()
            assert monitor.calibration is not None
        answer = rig.facts()["devices.dac"]["answered_as"]
        path.write_text(path.read_text("utf-8").replace(answer, answer + "7"), "utf-8")
        with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
            with pytest.raises(hilsync.InputError, match=r"devices\.dac\.answered_as was"):
                monitor.set({"beta": 0.2})
            assert monitor.calibration is None
        assert not bench.instruments["dac"].history


def test_a_calibration_of_format_2_is_used(tmp_path):
    rig = hilsync.load_rig(copied("format-2.toml", tmp_path))
    assert (rig.calibration.format, rig.readout.notes) == (2, ())


def test_a_calibration_from_a_newer_hilsync_says_so(tmp_path):
    path = edited(copied("format-2.toml", tmp_path), {"calibrations.0.format": 4})
    with pytest.raises(hilsync.InputError, match="newer hilsync"):
        hilsync.load_rig(path)


def test_a_calibration_of_format_1_is_used_and_says_what_was_not_checked(tmp_path):
    path = edited(copied("format-1.toml", tmp_path), HARMLESS | {"oscillators": ordered(2, 0, 1)})
    with lasting_until(knobs_have_arrived):
        result = command("run", path, "--duration 0.5 --arm --set beta=0.4 --json")
    assert result.json["knobs"]["coupling"] == pytest.approx(1.0, abs=0.01)
    assert "could not be checked against the inputs" in " ".join(result.json["notes"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"array.carrier": "5 MHz"}, "array.carrier was near 2.2 MHz"),
        ({"array.topology": "ring"}, "topology was all"),
        ({"oscillators.2.name": "D"}, "oscillators.D was added"),
        ({"knobs.bias.output": "sim:5"}, "knobs.bias.output was sim:1"),
        ({"knobs.gate": None}, "knobs.gate was removed"),
    ],
)
def test_what_a_calibration_of_format_1_holds_is_checked(tmp_path, changes, said):
    rig = hilsync.load_rig(edited(copied("format-1.toml", tmp_path), changes))
    assert rig.calibration is None
    assert said in rig.readout.notes[0]


def test_one_of_format_1_does_not_stand_in_for_a_later_one_that_is_stale(tmp_path):
    path = as_if_measured_on(copied("format-1.toml", tmp_path))
    assert hilsync.load_rig(edited(path, SWAPPED)).calibration is None


def test_one_of_format_1_fits_again_when_its_rig_comes_back(tmp_path):
    path = edited(copied("format-1.toml", tmp_path), {"knobs.bias.output": "sim:5"})
    edited(as_if_measured_on(path), {"knobs.bias.output": "sim:1"})
    assert hilsync.load_rig(path).calibration.format == 1


def test_whatever_needs_the_calibration_names_the_difference(path):
    with hilsync.Monitor(hilsync.load_rig(edited(path, SWAPPED))) as monitor:
        with pytest.raises(hilsync.InputError, match=r"oscillators\.A\.input"):
            monitor.tune(beta=0.3)
        with pytest.raises(hilsync.InputError, match=r"oscillators\.A\.input"):
            hilsync.experiments.hold(monitor, 0.1, arm=True)
    on_instruments(path, calibrations=[])
    with opened_rig(path, emulate=True) as rig:
        as_if_measured_on(path, rig)
    edited(path, {"oscillators.1.conjugate": True})
    for name, options in (("hold", ""), ("run", "--set beta=0.3")):
        result = command(name, path, "--emulate --arm --duration 0.1", options)
        assert (result.code, "oscillators.B.conjugate" in result.err) == (2, True)
