"""The checks of test_conformance.py, on the emulated card."""

import contextlib
import time

import numpy as np
import pytest

import hilsync
from hilsync.simulator.bench.faults import KINDS
from hilsync.simulator.sound_card import SoundBench
from support import PATIENCE_S, ROOT, command, has_verdict, lasting_until, wait_until

pytestmark = pytest.mark.slow
STEADY = "frequencies = [-0.15, 0.15]\nbeta = 0.5\nthermal_noise = 0\ndrift = 0"


def rig(folder, bench="", inputs=("a:1", "a:2"), more=""):
    names = dict.fromkeys(each[0] for each in inputs)
    (path := folder / "rig.toml").write_text(
        f'[array]\ntopology = "all"\nwindow = "1 s"\n[bench]\n{bench}\n{more}\n'
        + "".join(f'[devices.{n}]\ndriver = "sound-card"\ntimeout = "1 s"\n' for n in names)
        + "".join(f'[[oscillators]]\nname = "{c}"\ninput = "{c}"\n' for c in inputs)
    )
    return path


@contextlib.contextmanager
def running(path):
    with SoundBench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        yield bench, monitor


def settled(monitor):
    snapshot = monitor.wait(0)
    return snapshot if snapshot.state != "unknown" and snapshot.window > 0.6 else None


def test_a_locked_pair_is_read_right_and_no_fault_gives_a_wrong_value(tmp_path):
    def check(snapshot):
        assert snapshot.state == "fully_locked", snapshot
        assert snapshot.amplitude == pytest.approx(np.abs(z), rel=0.01)
        assert np.diff(snapshot.phase) == pytest.approx(np.angle(z[1] / z[0]), abs=np.radians(1))

    with running(rig(tmp_path, STEADY)) as (bench, monitor):
        z = bench.array.z()
        check(wait_until(lambda: settled(monitor)))
        for fault in KINDS:
            bench.fault("a", fault, seconds=0.5)
            end_s, due = time.monotonic() + 0.8, fault in ("unplugged", "overload")
            while (s := monitor.wait(0.02)).state == "unknown" or due or time.monotonic() < end_s:
                assert time.monotonic() < end_s + PATIENCE_S, (fault, s.reason)
                if s.state == "unknown":
                    due = False
                else:
                    check(s)


def test_a_free_pair_is_read_as_unsynchronized_with_the_right_beat(tmp_path):
    with running(rig(tmp_path, "frequencies = [-0.5, 0.5]\nbeta = 0\ndrift = 0")) as (
        bench,
        monitor,
    ):
        found = wait_until(lambda: settled(monitor))
    assert found.state == "unsynchronized"
    assert np.diff(found.frequency_hz) == pytest.approx(bench.array.rate_per_s / 2 / np.pi, rel=0.2)


def test_two_cards_are_refused_for_their_two_clocks(tmp_path):
    result = command("run", rig(tmp_path, inputs=("a:1", "b:1")), "--emulate --duration 1")
    assert (result.code, "a and b have separate clocks" in result.err) == (1, True)


def test_a_card_among_other_instruments_is_not_rehearsed(tmp_path):
    path = rig(tmp_path, more='[devices.dac]\ndriver = "gs200"\naddress = "GPIB0::8::INSTR"')
    result = command("run", path, "--emulate")
    assert (result.code, "only with no other kind" in result.err) == (2, True)


@pytest.mark.parametrize(("name", "hertz"), [("tuning-forks", 440), ("metronomes", 3)])
def test_an_example_goes_from_the_microphones_to_a_verdict(tmp_path, name, hertz):
    path, run = ROOT / "examples" / f"{name}.toml", tmp_path / "run.hilsync"
    assert command("probe", path, "--emulate --json").json["devices"][0]["ok"]
    with lasting_until(has_verdict):
        result = command("run", path, "--emulate --duration 3 --json --record", run).json
    assert (result["origin"], result["state"]) == ("emulated", "fully_locked")
    assert hilsync.analyze([run]).frequency_hz == pytest.approx(hertz, rel=0.01)
    assert hilsync.open(run).meta["source"]["amplitude_unit"] == "FS"
