"""Causes the troubles of docs/troubleshooting.md, and tries the remedies that it gives.

Each function takes an empty folder, which is also the present one, and yields what a user sees.
"""

import contextlib
import re
import socket
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from envelopes import N, T, oscillators, read
from unequal import record

import hilsync
from dac import Dac
from hilsync import experiments
from hilsync.errors import HilsyncError
from hilsync.experiments import Progress
from hilsync.simulator.bench import Bench
from resonances import free_decay, lorentzian, noise
from support import command, wait_until
from tunable import exactly_calibrated, ring

TROUBLES = defaultdict(list)
"""By the heading of the page's section."""


def under(heading):
    return lambda function: TROUBLES[heading].append(function) or function


def said(*arguments, code=0):
    result = command(*arguments)
    assert result.code == code, result
    return result.err + result.out


def saved(signals, name="signals.npy"):
    np.save(name, signals)
    return f"{name} --rate 1000"


def state(signals, options=""):
    return command("analyze --json", saved(signals), options).json["state"]


def unknown(signals, options=""):
    printed = said("analyze", saved(signals), options)
    assert "Unknown" in printed, printed
    return printed


def locked_pair():
    random = np.random.default_rng(1)
    return read(random, oscillators(random, 2))


def waveform(z):
    return (z * np.exp(2j * np.pi * 0.0731 * T)).real


def changed(signals, rows, value):
    signals = signals.copy()
    signals[rows, 1] = value
    return signals


PAIR = """
[array]
topology = "all"
[devices.board]
driver = "serial-board"
address = "COM3"
[devices.dac]
driver = "qdac2"
address = "TCPIP::dac.example::5025::SOCKET"
timeout = "0.3 s"
[[oscillators]]
name = "A"
input = "board:1"
[[oscillators]]
name = "B"
input = "board:2"
[knobs.bias_A]
output = "dac:1"
limits = ["-2 V", "2 V"]
slew = "20 V/s"
safe = "0 V"
[bench]
quality = 50_000
frequencies = [-0.1, 0.1]
"""


def written(text, name="rig.toml"):
    Path(name).write_text(text, "utf-8")
    return Path(name)


@contextlib.contextmanager
def watched(rig):
    """The bench, its monitor once the array is locked, and the alerts so far."""
    alerts = []
    with (
        Bench(rig) as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path), on_alert=alerts.append) as monitor,
    ):
        wait_until(lambda: monitor.view().snapshot.state == "fully_locked")
        yield bench, monitor, alerts


def reason(monitor, pattern):
    return wait_until(lambda: re.search(pattern, monitor.view().snapshot.reason)).string


def alert(alerts, kind):
    return wait_until(lambda: next((each.text for each in alerts if each.kind == kind), None))


@under("The state is unknown")
def faults_in_a_part_of_a_file(folder):
    z = locked_pair()
    assert state(z) == state(waveform(z)) == "fully_locked"
    first = slice(500, 900)
    for signals in (
        changed(z, first, np.nan),
        changed(z, first, z[500, 1]),
        changed(waveform(z), slice(0, 900), 0.003 * np.random.default_rng(0).normal(size=900)),
    ):
        yield unknown(signals)
        assert state(signals, "--from 1.2") == "fully_locked"
    leaving = z * np.exp(1j * np.clip(T / N - 0.98, 0, 1) / 0.02 * [0, 1])
    yield unknown(leaving)
    assert state(leaving, "--to 3.4") == "fully_locked"


@under("The state is unknown")
def faults_in_a_whole_file(folder):
    z, random = locked_pair(), np.random.default_rng(2)
    everywhere, hiss = slice(None), noise(random, N, 1)
    clipped = changed(waveform(z), everywhere, waveform(z)[:, 1].clip(-0.6, 0.6))
    yield unknown(clipped)
    assert state(clipped, "--allow-clipping") == "fully_locked"
    yield unknown(z[:20])
    yield unknown(z[:, :1])
    yield unknown(random.normal(size=(N, 2)))
    yield unknown(changed(z, everywhere, hiss))
    yield unknown(changed(waveform(z), everywhere, 0.003 * hiss.real))
    yield unknown(changed(z, everywhere, 0.03 * z[:, 0] + 0.0003 * hiss))
    yield unknown(changed(z, everywhere, z[:, 0] + 0.0003 * hiss))
    yield unknown(changed(z, everywhere, 0.05 + 0.001 * hiss))
    yield unknown(z * np.exp(0.02j * np.cumsum(random.normal(size=z.shape), axis=0)))
    turning = z * np.exp(0.05j * T)
    yield unknown(turning + 2)
    assert state(turning) == "fully_locked"


@under("The state is unknown")
def a_weak_channel(folder):
    rig = ring(folder, channel_gain=[1, 0.25, 1, 1, 1, 1, 1, 1])
    with Bench(rig) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        yield reason(monitor, "copy.*be dead.*7: fully locked")
    written(rig.read_text("utf-8").replace('"board:2"', '"board:2"\ngain = 0.25'), rig)
    with watched(rig) as (_, monitor, _):
        reasons = set()

        def noted():
            reasons.add((view := monitor.view()).snapshot.reason)
            return view.running_s > 6

        wait_until(noted)
    assert not [each for each in reasons if "may be dead" in each]


@under("The state is unknown")
def a_pulled_cable(folder):
    with watched(written(PAIR)) as (bench, monitor, _):
        bench.fault("board", "unplugged", seconds=1)
        yield reason(monitor, "Reconnecting")
        wait_until(lambda: monitor.view().snapshot.state == "fully_locked")


@under("A verdict looks wrong")
def look_alikes(folder):
    steady = np.exp(0.05j * T) * [1, 0.5]
    yield said("analyze", saved(read(np.random.default_rng(3), steady)))
    slipping = locked_pair() * np.exp(40j * np.clip(T / N - 0.6, 0, 1) * [0, 1])
    yield said("analyze", saved(slipping))
    assert state(slipping, "--to 2.3") == "fully_locked"
    yield said("analyze", saved(read(np.random.default_rng(3), locked_pair(), 0.4)))


@under("A fit fails")
def calibrations(folder):
    def fitted(y, options="", code=0):
        np.save("y.npy", y)
        return said("calibrate y.npy --rate 17000 --topology ring", options, code=code)

    made = record(10, leak=0.03, uncoupled=True, duration=200)
    np.save("off.npy", made.uncoupled)
    yield fitted(made.y)
    assert "DOES NOT FIT" not in fitted(made.y, "--uncoupled off.npy")
    yield fitted(made.y, "--uncoupled y.npy", code=2)
    yield fitted(made.y[:40], code=2)
    yield fitted(record(10, spread=0.1, duration=200, thermal=0).y[-1000:], code=2)
    filtered = record(10, pole=0.1, duration=200).y
    yield fitted(filtered)
    assert "DOES NOT FIT" not in fitted(filtered, "--time-constant 58.8us --poles 4")
    yield fitted(filtered, "--time-constant 30s --poles 4", code=2)
    yield fitted(record(10, offset=0.02, duration=200).y)
    yield fitted(record(9, duration=200).y[:, [0, 1, 2, 5, 4, 3, 6, 7]])


@under("A fit fails")
def resonators(folder):
    def fitted(hertz, signal=None, code=0):
        signal = lorentzian(hertz) if signal is None else signal
        signal = signal + noise(np.random.default_rng(4), hertz.size, 0.002)
        table = np.column_stack([hertz, signal.real, signal.imag])
        np.savetxt("sweep.csv", table, delimiter=",", header="Frequency (Hz),X,Y", comments="")
        return said("resonator sweep.csv", code=code)

    wide = np.linspace(995, 1005, 201)
    assert "DOES NOT FIT" not in fitted(wide)
    yield fitted(np.linspace(1001, 1006, 201))
    yield fitted(np.linspace(999.8, 1000.2, 201))
    yield fitted(np.linspace(950.7, 1050.7, 51))
    yield fitted(wide, lorentzian(wide) + 0.7 * lorentzian(wide, 1000.9))
    yield fitted(
        np.r_[wide, wide[::-1]], np.r_[lorentzian(wide, 1000.2), lorentzian(wide[::-1], 999.8)]
    )
    yield fitted(wide, np.ones(wide.size), code=2)
    t = np.arange(2000) / 1000
    beating = free_decay(t, 100) + 0.4 * free_decay(t, 102)
    yield said("resonator", saved(beating.real))


@under("A link will not open")
def probes(folder):
    def probed(address, driver="qdac2"):
        text = f'[devices.dac]\ndriver = "{driver}"\naddress = "{address}"\n'
        text += 'timeout = "0.2 s"\nstart_up = "0 s"\n'
        return said("probe", written(text, "probed.toml"), code=1)

    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        if sys.platform == "linux":  # Elsewhere a refusal can take longer than the timeout.
            yield probed(address)
        server.listen()
        yield probed(address)
    with Bench(written(PAIR)) as bench:
        yield probed(bench.addresses["dac"], "gs200")
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
            monitor.connect()
            yield probed(bench.addresses["dac"])
        said("probe", bench.rig_path)


@under("A link will not open")
def a_lost_link(folder):
    with watched(written(PAIR)) as (bench, _, alerts):
        bench.fault("board", "unplugged", seconds=1)
        yield alert(alerts, "link_lost")


@under("NOT SAFE")
def a_source_that_is_unplugged(folder):
    with watched(written(PAIR)) as (bench, monitor, alerts):
        monitor.guard.arm()
        monitor.guard.set("bias_A", 0.5)
        bench.fault("dac", "unplugged", seconds=14)
        with pytest.raises(HilsyncError):
            monitor.guard.make_safe()
        yield alert(alerts, "not_safe")
        wait_until(lambda: not monitor.guard.armed)
        assert bench.instruments["dac"].output(1) == pytest.approx(0, abs=1e-3)


@under("NOT SAFE")
def an_output_that_was_turned_too_far(folder):
    with hilsync.Guard([(dac := Dac()).knob("bias_A", unit="V")], patience_s=0.2) as guard:
        guard.arm()
        dac.write(3)
        with pytest.raises(HilsyncError) as raised:
            guard.make_safe()
        dac.write(0.5)
    yield str(raised.value)
    assert dac.read() == 0


@under("A knob will not arm or move")
def refused_settings(folder):
    run = "run --emulate --duration 0.1", written(PAIR)
    yield said(*run, "--set bias_A=1V", code=2)
    yield said(*run, "--arm --set bias_A=3V", code=2)
    yield said(*run, "--arm --set beta=0.3", code=2)
    said(*run, "--arm --set bias_A=1V")
    calibrated = exactly_calibrated(ring(folder))
    yield said("run --emulate --arm --set beta=5", calibrated, code=2)


@under("A knob will not arm or move")
def a_restarted_source(folder):
    with watched(written(PAIR)) as (bench, monitor, alerts):
        monitor.guard.arm()
        monitor.guard.set("bias_A", 0.5)
        bench.fault("dac", "reboot", seconds=0.2)
        yield alert(alerts, "strayed")
        monitor.guard.set("bias_A", 0.5)
        assert bench.instruments["dac"].output(1) == pytest.approx(0.5, abs=1e-3)


@under("A hold cannot keep its margin")
def too_wide_a_margin(folder):
    with watched(exactly_calibrated(ring(folder))) as (_, monitor, alerts):

        def hold(margin, status):
            progress = Progress()
            with ThreadPoolExecutor() as pool:
                pool.submit(experiments.hold, monitor, margin=margin, arm=True, progress=progress)
                try:
                    wait_until(lambda: progress.result and progress.result.status == status)
                finally:
                    progress.abort()

        hold(2, "out_of_reach")
        yield alert(alerts, "out_of_reach")
        hold(0.1, "holding")


@under("NOT RECORDING")
def a_file_that_exists(folder):
    yield said("run --duration 0.1 --record", written("", "night.hilsync"), code=2)


@under("A file is refused")
def tables(folder):
    def table(columns, header=""):
        np.savetxt("data.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
        return "data.csv"

    signals, t = waveform(locked_pair()), T / 1000
    yield said("analyze", table([signals]), code=2)
    said("analyze data.csv --rate 1000")
    yield said("analyze", table([t[::-1], signals], "time,a,b"), code=2)
    yield said("analyze", table([t, signals, signals[:, 0]]), "--kind iq", code=2)
    said("analyze data.csv --kind iq --columns 2,3")
    hertz = np.linspace(995, 1005, 201)
    yield said("analyze", table([hertz, abs(lorentzian(hertz))], "Frequency (Hz),R"), code=2)
    said("resonator data.csv")
    yield said("analyze", written("t,a\n0,1.5V\n1,1.2V\n", "data.csv"), code=2)
    np.savez("data.npz", a=signals, b=signals[:1000])
    yield said("analyze data.npz --rate 1000", code=2)
    said("analyze data.npz --rate 1000 --variable a")
    yield said("run", written(PAIR.replace("slew", "slow")), code=2)
    yield said("run", written(PAIR.replace('"0 V"', '"0"')), code=2)
