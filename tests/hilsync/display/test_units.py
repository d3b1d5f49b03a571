import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from hilsync.analysis import Snapshot
from hilsync.display.wording import amplitude, amplitude_unit, headline_figures
from hilsync.gui.opening import Choice, rig_of
from hilsync.interfaces.data import StreamInfo
from hilsync.monitor import Monitor
from hilsync.monitor.view import View

SIMULATOR = '[devices.s]\ndriver = "simulator"\nequation = "amplitude"\nfrequencies = [0.0, 0.1]\n'
GAINS = "".join(f'[[oscillators]]\nname = "n{i}"\ninput = "s:{i}"\ngain = 0.5\n' for i in (1, 2))


def unit_of(path, record=None):
    with rig_of(Choice((path,))) as rig, Monitor(rig, record=record) as monitor:
        with monitor.runtime.subscribe() as frames:
            monitor.runtime.acquisition.wait_until_reading()
            assert record is None or frames.get(300)
        return amplitude_unit(monitor.view())


@pytest.mark.parametrize(
    ("kind", "origin", "unit"),
    [("iq", "instrument", "V"), ("records", "emulated", "V"), ("phase", "instrument", "")],
)
def test_instruments_give_volts_and_phases_have_no_unit(kind, origin, unit):
    view = View(Snapshot.unknown(("1",), ""), StreamInfo(kind, 1.0, ("1",), origin, ""))
    assert amplitude_unit(view) == unit
    assert headline_figures(view.snapshot, unit).startswith("⟨R⟩ unknown ·")


@pytest.mark.parametrize(
    ("more", "unit"),
    [
        ("", "model units"),
        ("channel_gain = 0.5\n", "V"),
        ("channel_gain = 0.5\n" + GAINS, "model units"),
    ],
)
def test_a_replay_has_the_unit_that_was_recorded(tmp_path, more, unit):
    (rig := tmp_path / "rig.toml").write_text(SIMULATOR + more)
    assert unit_of(rig, tmp_path / "a.hilsync") == unit == unit_of(tmp_path / "a.hilsync")


@pytest.mark.parametrize(("more", "unit"), [("", "V"), (GAINS, "model units")])
def test_a_run_that_states_no_unit_shows_it_by_its_gains(tmp_path, more, unit):
    (rig := tmp_path / "rig.toml").write_text(SIMULATOR + more)
    unit_of(rig, run := tmp_path / "a.hilsync")
    with closing(sqlite3.connect(run)) as db, db:
        source = json.loads(db.execute("SELECT json FROM meta WHERE key = 'source'").fetchone()[0])
        del source["amplitude_unit"]
        older = json.dumps(source | {"origin": "instrument"})
        db.execute("UPDATE meta SET json = ? WHERE key = 'source'", [older])
    assert unit_of(run) == unit


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("A X (mV),A Y (mV),B X (mV),B Y (mV)", "mV"),
        ("A X (mV),A Y (mV),B X (nA),B Y (nA)", "file units"),
        ("A (X),A (Y),B (X),B (Y)", "file units"),
    ],
)
def test_a_file_keeps_the_unit_that_all_its_channels_state(tmp_path, heading, unit):
    t = np.arange(2000) / 1000
    table = np.column_stack([t, np.exp(1j * np.outer(t, [20, 21])).view(float)])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=f"t,{heading}", comments="")
    assert unit_of(tmp_path / "a.csv") == unit


def test_only_volts_get_a_prefix():
    assert amplitude(0.0012, "V") == "1.20 mV"
    assert amplitude(0.99999, "V") == "1.00 V"
    assert amplitude(0.25, "V") == "250 mV"
    assert amplitude(0.0012, "mV") == "0.00120 mV"
    assert amplitude(0.5, "") == "0.500"
