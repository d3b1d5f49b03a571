"""One set of checks for every driver, over its real transport, against the emulated bench."""

import contextlib
import time

import numpy as np
import pytest

import hilsync
from hilsync.simulator.bench import Bench
from support import PATIENCE_S, WINE, wait_until

pytestmark = pytest.mark.usefixtures("enough_records")

SOCKET, VXI, GPIB = "TCPIP::x.example::5025::SOCKET", "TCPIP::x.example::INSTR", "GPIB0::8::INSTR"
SERIAL = "ASRL3::INSTR"
FAULTS = ["late", "cut", "garbled", "lost", "repeated", "unplugged", "reboot", "overload"]
SECONDS = {"late": 0.7}  # Longer than the links' time-out.

# Driver, address, further keys, and how many instruments share the two oscillators.
READERS = {
    "sr830 GPIB": ("sr830", GPIB, "", 2),
    "sr830 serial": ("sr830", SERIAL, 'baud = 19200\nrate = "40 Hz"', 2),
    "sr830 buffer": ("sr830", GPIB, 'mode = "buffer"', 2),
    "sr830 serial buffer": ("sr830", SERIAL, 'mode = "buffer"', 2),
    "sr860 stream": ("sr860", VXI, "", 2),
    "sr860 capture": ("sr860", VXI, 'mode = "capture"', 2),
    "sr860 snapshot": ("sr860", SOCKET, "", 2),
    "zurich": ("zurich", "dev1234", "", 1),
    "keysight-scope": ("keysight-scope", SOCKET, "", 1),
    "rigol-scope": ("rigol-scope", SOCKET, "", 1),
    "tek-scope": ("tek-scope", VXI, "", 1),
    "redpitaya": ("redpitaya", SOCKET, "", 1),
    "two scopes": ("keysight-scope", SOCKET, "", 2),
    "serial-board": ("serial-board", SERIAL, "", 1),
    "serial-text": ("serial-text", SERIAL, "", 1),
}
KNOBS = {
    "sr830": (SERIAL, ""),
    "sr860": (VXI, ""),
    "zurich": ("dev1234", ""),
    "redpitaya": (SOCKET, ""),
    "serial-board": (SERIAL, ""),
    "keysight-33500": (SOCKET, ""),
    "gs200": (GPIB, ""),
    "qdac2": (SERIAL, ""),
    "dc205": (SERIAL, ""),
    "scpi-knob": (SOCKET, 'set = "SOUR{channel}:VOLT {value}"\nquery = "SOUR{channel}:VOLT?"'),
}
LOW, HIGH, SAFE, SLEW = 0.0, 0.9, 0.1, 2.0


def device(name, driver, address, keys):
    timeout = "" if driver == "zurich" else 'timeout = "0.5 s"'
    return f'[devices.{name}]\ndriver = "{driver}"\naddress = "{address}"\n{timeout}\n{keys}\n'


def reading_rig(driver, address, keys, instruments, bench=""):
    addresses = [address, address.replace("3", "4").replace("x.", "y.").replace("::8", "::9")]
    inputs = ["a:1", "b:1" if instruments == 2 else "a:2"]
    # A verdict takes 8 records, and under Wine this scope may give only 5 a second.
    window_s = 3 if WINE and driver == "tek-scope" else 1
    return (
        f'[array]\ntopology = "all"\ncarrier = "80 kHz"\nwindow = "{window_s} s"\n'
        f"[bench]\n{bench}\n"
        + "".join(
            device(n, driver, a, keys) for n, a in zip("ab"[:instruments], addresses, strict=False)
        )
        + "".join(f'[[oscillators]]\nname = "{c}"\ninput = "{c}"\n' for c in inputs)
    )


def knob_rig(driver, address, keys):
    return (
        device("a", driver, address, keys)
        + '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nn = 2\nspeed = 1e-3\n'
        + f'[knobs.k]\noutput = "a:1"\nlimits = ["{LOW} V", "{HIGH} V"]\n'
        + f'slew = "{SLEW} V/s"\nsafe = "{SAFE} V"\n'
    )


@contextlib.contextmanager
def running(folder, text):
    (folder / "rig.toml").write_text(text)
    with (
        Bench(folder / "rig.toml") as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as m,
    ):
        m.connect()
        yield bench, m


def is_right(snapshot, z):
    phase = np.angle(np.exp(1j * np.diff(snapshot.phase)) * z[0] / z[1])
    return np.allclose(snapshot.amplitude, np.abs(z), rtol=0.01) and abs(phase) < np.radians(1)


def settled(monitor):
    snapshot = monitor.wait(0)
    return snapshot if snapshot.state != "unknown" and snapshot.window > 0.6 else None


STEADY = "frequencies = [-0.15, 0.15]\nbeta = 0.5\nthermal_noise = 0\ndrift = 0"


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_a_locked_pair_is_read_right_and_no_fault_gives_a_wrong_value(tmp_path, reader):
    with running(tmp_path, reading_rig(*READERS[reader], STEADY)) as (bench, monitor):
        z, first = bench.array.z(), wait_until(lambda: settled(monitor))
        assert abs(np.angle(z[1] / z[0])) > 0.2
        assert (first.state, is_right(first, z)) == ("fully_locked", True), first
        assert first.frequency_hz == pytest.approx(80e3, abs=5)
        for fault in FAULTS:
            bench.fault("a", fault, seconds=SECONDS.get(fault, 0.3))
            end_s, due = time.monotonic() + 0.6, fault in ("unplugged", "overload")
            while (
                (snapshot := monitor.wait(0.02)).state == "unknown"
                or due
                or time.monotonic() < end_s
            ):
                assert time.monotonic() < end_s + PATIENCE_S, (fault, snapshot.reason)
                if snapshot.state == "unknown":
                    due = False
                else:
                    assert snapshot.state == "fully_locked", (fault, snapshot)
                    assert is_right(snapshot, z), (fault, snapshot)
        assert all(not each.history for each in bench.instruments.values())


@pytest.mark.parametrize("reader", READERS)
def test_a_free_pair_is_read_as_unsynchronized_with_the_right_beat(tmp_path, reader):
    free = "frequencies = [-0.5, 0.5]\nbeta = 0\ndrift = 0"
    with running(tmp_path, reading_rig(*READERS[reader], free)) as (bench, monitor):
        found = wait_until(lambda: settled(monitor))
        assert found.state == "unsynchronized"
        beat_hz = bench.array.rate_per_s / (2 * np.pi)
        assert np.diff(found.frequency_hz) == pytest.approx(beat_hz, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("driver", KNOBS)
def test_no_fault_takes_a_knob_outside_its_limits_or_slew(tmp_path, driver):
    with running(tmp_path, knob_rig(driver, *KNOBS[driver])) as (bench, monitor):
        guard, instrument = monitor.guard, bench.instruments["a"]
        start = instrument.output(1)
        assert guard.read("k") == pytest.approx(start, abs=2e-3)
        guard.arm()
        assert not instrument.history, "connecting and arming must change no output"
        for k, fault in enumerate(FAULTS[:-2]):
            target = (0.7, 0.3)[k % 2]
            steps = len(instrument.history)
            (ramp,) = guard.start({"k": target})
            wait_until(lambda before=steps: len(instrument.history) >= before + 2)
            bench.fault("a", fault, seconds=SECONDS.get(fault, 0.3))
            ramp.wait()
            assert instrument.output(1) == pytest.approx(target, abs=2e-3), fault
        guard.make_safe()
        assert instrument.output(1) == pytest.approx(SAFE, abs=2e-3)
        times_s, values = np.array([(each[0], each[3]) for each in instrument.history]).T
        assert ((values >= LOW) & (values <= HIGH)).all()
        assert (np.abs(np.diff(values)) <= 1.02 * SLEW * np.diff(times_s) + 2e-3).all()
        assert np.abs(np.diff(values, prepend=start)).max() <= 0.025 * SLEW


@pytest.mark.slow
@pytest.mark.parametrize("driver", KNOBS)
def test_after_a_reboot_a_knob_ramps_from_where_it_fell_or_says_why_it_cannot(tmp_path, driver):
    with running(tmp_path, knob_rig(driver, *KNOBS[driver])) as (bench, monitor):
        guard, instrument = monitor.guard, bench.instruments["a"]
        guard.arm()
        guard.set("k", 0.5)
        bench.fault("a", "reboot")
        fallen, known = (
            wait_until(lambda: instrument.output(1) < 0.4 and [instrument.output(1)]),
            len(instrument.history),
        )
        with contextlib.suppress(hilsync.Unsafe):
            guard.make_safe()
        if guard.armed:  # It came back switched off, which hilsync leaves alone.
            assert "off" in guard.log[-1]["reason"]
            assert len(instrument.history) == known
            guard._positions["k"].armed = False
        else:
            assert instrument.output(1) == pytest.approx(SAFE, abs=2e-3)
            values = [*fallen, *(each[3] for each in list(instrument.history)[known:])]
            assert np.abs(np.diff(values)).max(initial=0) <= 0.025 * SLEW
