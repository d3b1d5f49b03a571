"""A stored sweep goes on, or is shown, only for the rig and the plan that made it."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from triple import CHANGES, HARMLESS, copied, edited, on_instruments, ordered

import hilsync
from hilsync.experiments import Axis, Plan, open_sweep, sweep
from support import command

OPTIONS = "--vary coupling=2V:1.4V:3 --mode one-way --set gate=0.5V"
PLAN = Plan(Axis("coupling", 2, 1.4, 3), mode="one-way", fixed={"gate": 0.5})


def cut_short(path, points=2, tail=b""):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[: 1 + points]) + tail)
    return path


def refusal(rig, out, options=""):
    """The message, once it is seen that nothing has moved and that the file is as it was."""
    log, before = rig.with_suffix(".writes.jsonl"), out.read_bytes()
    log.unlink(missing_ok=True)
    result = command("sweep", rig, "--arm --out", out, options)
    assert (result.code, result.out, out.read_bytes(), log.exists()) == (2, "", before, False)
    return result.err


def resumed(rig, out, options=""):
    kept = open_sweep(out).points
    result = command("sweep", rig, "--arm --out", out, options)
    assert result.code == 0, result.err
    whole = open_sweep(out)
    assert (whole.finished, whole.points[: len(kept)], len(whole.points)) == (True, kept, 3)
    return whole


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    out = folder / "a.hilsweep"
    assert command("sweep", copied("rig.toml", folder), OPTIONS, "--arm --out", out).code == 0
    return out.read_bytes()


@pytest.fixture
def rig(tmp_path):
    return copied("rig.toml", tmp_path)


@pytest.fixture
def out(tmp_path, finished):
    (path := tmp_path / "a.hilsweep").write_bytes(finished)
    return path


ADDED = {
    "devices.sim.frequencies": lambda old: [*old, 0.0],
    "oscillators": lambda old: [*old, {"name": "D", "input": "sim:4"}],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "said"),
    [*CHANGES, (ADDED, "oscillators.D was added"), ({"array.window": "1 s"}, "array.window")],
)
def test_the_sweep_of_another_rig_is_neither_shown_nor_resumed(rig, out, changes, said):
    assert said in refusal(edited(rig, changes), out)
    assert said in refusal(rig, cut_short(out, tail=b'{"cut": 0, "val'))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--set bias=1V", "the fixed setting bias was not set, and is now 1V"),
        ("--set gate=0.6V", "the fixed setting gate was 0.5V, and is now 0.6V"),
        ("--set gate=0.5A", "the fixed setting gate"),
        ("--mode up-down", "mode was one-way, and is now up-down"),
        ("--across bias=0V:1V:2", "across was not set, and is now bias=0V:1V:2"),
        ("--repeats 3", "repeats was 10"),
        ("--tolerance 0.1", "tolerance was 0.01"),
        ("--window 2", "window was not set"),
        (OPTIONS.replace(":3", ":4"), "vary was coupling=2V:1.4V:3"),
        (OPTIONS.removesuffix(" --set gate=0.5V"), "gate was 0.5V, and is now not set"),
    ],
)
def test_no_option_is_dropped(rig, out, options, said):
    assert said in refusal(rig, cut_short(out), options)


def test_a_plan_is_not_taken_with_a_file_that_is_only_shown(out):
    result = command("sweep", out, "--set bias=1V")
    assert (result.code, "--out" in result.err) == (2, True)


@pytest.mark.parametrize(
    "options",
    ["", "--set gate=500mV --repeats 10", OPTIONS.replace("2V:1.4V", "2000mV:1.40V")],
)
def test_other_spellings_of_the_rig_and_the_plan_resume(rig, out, options):
    assert not resumed(edited(rig, HARMLESS), cut_short(out), options).notes


def test_a_script_is_refused_in_the_same_way(rig, out):
    with hilsync.Monitor(hilsync.load_rig(rig)) as monitor:
        assert sweep(monitor, PLAN, out) == open_sweep(out)
        monitor.tune(alpha=1.0)
        with pytest.raises(hilsync.InputError, match=r"alpha was 1\.5, and is now 1\."):
            sweep(monitor, PLAN, out)
    moved = hilsync.load_rig(edited(rig, {"knobs.coupling.output": "sim:5"}))
    with hilsync.Monitor(moved) as monitor:
        for points in (4, 2):
            with pytest.raises(hilsync.InputError, match=r"knobs\.coupling\.output"):
                sweep(monitor, PLAN, cut_short(out, points), arm=True)
        assert not monitor.guard.log


def test_a_rig_that_a_program_has_built_is_checked_too(rig, tmp_path):
    def run(**changes):
        loaded = hilsync.load_rig(rig)
        built = hilsync.rig.Rig(loaded.source, replace(loaded.readout, **changes))
        with hilsync.Monitor(built) as monitor:
            return sweep(monitor, Plan(Axis("beta", 0.6, 0.5, 2)), tmp_path / "b.hilsweep")

    assert run() == run()
    with pytest.raises(hilsync.InputError, match="conjugate"):
        run(conjugate=True)


def test_a_knob_that_is_not_swept_must_stand_where_it_stood(rig, out):
    with hilsync.Monitor(hilsync.load_rig(rig)) as monitor:
        monitor.guard.arm()
        monitor.set({"bias": "1 V"})
        with pytest.raises(hilsync.InputError, match="knob bias was at 0 V, and is now at 1 V"):
            sweep(monitor, PLAN, cut_short(out))
        assert monitor.guard.values["coupling"] == 0
        monitor.set({"bias": "0 V"})
        assert sweep(monitor, PLAN, out).finished


@pytest.mark.parametrize("name", ["rig.toml", "format-2.toml"])
def test_reordered_oscillators_go_on_in_the_order_of_the_file(tmp_path, name):
    rig, out = copied(name, tmp_path), tmp_path / "a.hilsweep"
    options = "--vary omega:A=-0.25:-0.24:3 --set beta=0.6 --mode one-way --arm --out"
    assert command("sweep", rig, options, out).code == 0
    first = open_sweep(out).points[2]
    again = resumed(edited(rig, {"oscillators": ordered(2, 0, 1)}), cut_short(out)).points[2]
    assert again.knobs == pytest.approx(first.knobs)
    assert again.phase == pytest.approx(first.phase, abs=0.03)
    assert np.ptp(first.phase) > 0.3


def test_only_a_sweep_in_parameters_depends_on_the_calibration(tmp_path):
    rig, out = copied("format-2.toml", tmp_path), tmp_path / "a.hilsweep"
    assert (
        command("sweep", rig, "--vary coupling=2V:1.4V:3 --mode one-way --arm --out", out).code == 0
    )
    in_beta = cut_short(copied("format-1-with-rig.hilsweep", tmp_path))
    edited(rig, {"calibrations.0.date": "2030-01-01T00:00:00+00:00"})
    assert "and is now 2030-01-01" in refusal(rig, in_beta)
    assert [point.beta is None for point in resumed(rig, cut_short(out)).points] == [0, 0, 1]


def test_settings_must_lead_to_the_same_knob_values(tmp_path):
    rig, out = copied("format-1.toml", tmp_path), copied("format-1-beta.hilsweep", tmp_path)
    assert "knob bias was 0.02" in refusal(edited(rig, {"knobs.bias.tunes": None}), out)


@pytest.mark.slow
def test_a_rehearsal_resumes_on_new_ports_and_never_passes_for_a_measurement(rig, tmp_path):
    out, options = tmp_path / "b.hilsweep", "--vary gate=0V:0.2V:3 --mode one-way --window 0.3"
    on_instruments(rig)
    assert command("sweep", rig, options, "--emulate --arm --out", out).code == 0
    assert "rehearsal" in command("sweep", out).out
    for again in ("", options):  # Refused before any link is opened.
        assert "made on the emulators (--emulate), not on real" in refusal(rig, out, again)
    edited(rig, {"devices.dac.timeout": "5 s"})
    resumed(rig, cut_short(out), "--emulate")
    assert "Nothing was measured" in command("sweep", rig, "--emulate --out", out).err
    edited(rig, {"knobs.gate.output": "dac:5"})
    assert "was dac:3, and is now dac:5" in refusal(rig, cut_short(out), "--emulate")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data,
        lambda data: data + b'{"cut": 0, "val',
        lambda data: data.rstrip(),
        lambda data: data.replace(b"\n", b"\r\n") + b"\r\n{",
    ],
    ids=["whole", "cut line", "no line end", "windows line ends"],
)
def test_it_resumes_while_a_reader_has_the_file_open(rig, out, monkeypatch, spoil):
    out.write_bytes(spoil(cut_short(out).read_bytes()))
    rename = os.replace

    def as_on_windows(source, target):
        if out in (Path(source), Path(target)):
            raise PermissionError(13, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with out.open("rb") as reader:
        resumed(rig, out)
        assert reader.read() == out.read_bytes()


def test_a_new_file_is_not_renamed_once_it_exists(rig, tmp_path, monkeypatch):
    out, rename, renamed = tmp_path / "b.hilsweep", Path.replace, []
    monkeypatch.setattr(Path, "replace", lambda a, b: (renamed.append(b.exists()), rename(a, b)))
    assert command("sweep", rig, OPTIONS, "--arm --out", out).code == 0
    assert renamed == [False]


def test_a_file_that_an_editor_has_saved_as_utf_16_resumes(rig, out):
    out.write_text(cut_short(out).read_text("utf-8"), "utf-16")
    resumed(rig, out)


@pytest.mark.parametrize("start", [{"knobs": 1}, {"rig": {"array": 1}}, {"model": {"K": 0}}])
def test_a_damaged_head_is_bad_input(rig, out, start):
    head = json.loads(out.read_text("utf-8").splitlines()[0])
    out.write_text(json.dumps(head | {"start": head["start"] | start}), "utf-8")
    assert "damaged" in refusal(rig, out)


def test_a_stored_file_that_records_its_rig_resumes(tmp_path):
    out = cut_short(copied("format-1-with-rig.hilsweep", tmp_path))
    assert not resumed(copied("format-2.toml", tmp_path), out).notes


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), [("rig.toml", "knob"), ("format-1.toml", "beta")])
def test_a_sweep_of_the_first_release_resumes_and_says_what_was_not_checked(tmp_path, name, kind):
    rig, out = copied(name, tmp_path), copied(f"format-1-{kind}.hilsweep", tmp_path)
    whole = resumed(edited(rig, HARMLESS), out)
    assert whole.points[2].state == "fully_locked"
    assert sum("could not be checked" in note for note in whole.notes) == 1
    assert command("sweep", rig, "--json --out", out).json["notes"] == whole.notes


@pytest.mark.parametrize(
    ("name", "kind", "changes", "said"),
    [
        ("rig.toml", "knob", ADDED, "the number of oscillators was 3, and is now 4"),
        ("rig.toml", "knob", {"array.topology": "chain"}, "topology was all"),
        ("rig.toml", "knob", {"devices.sim.alpha": 1.0}, "alpha was 1.5"),
        ("rig.toml", "knob", {"knobs.gate": None}, "knobs.gate was removed"),
        ("format-1.toml", "knob", {}, "another calibration"),
        ("format-1.toml", "beta", {"knobs.bias.output": "sim:5"}, "knobs.bias.output was sim:1"),
    ],
)
def test_what_a_sweep_of_the_first_release_holds_is_checked(tmp_path, name, kind, changes, said):
    out = copied(f"format-1-{kind}.hilsweep", tmp_path)
    assert said in refusal(edited(copied(name, tmp_path), changes), out)


def test_a_finished_rehearsal_of_the_first_release_is_not_a_measurement(tmp_path):
    for name in ("format-1.toml", "format-1.hilsweep"):
        (tmp_path / name).write_bytes(Path(__file__).with_name(name).read_bytes())
    said = refusal(tmp_path / "format-1.toml", tmp_path / "format-1.hilsweep")
    assert "made on the emulators" in said
