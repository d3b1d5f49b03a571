import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hilsync
from hilsync.errors import InputError
from hilsync.rig.load import read_rig_file
from hilsync.simulator.bench.array import BenchArray
from hilsync.simulator.bench.command import emulate
from hilsync.simulator.bench.faults import Faults
from hilsync.simulator.bench.session import Session
from hilsync.simulator.bench.settings import BenchSettings
from support import wait_until

SOURCE = '[devices.a]  # On the shelf.\ndriver = "gs200"\naddress = "GPIB0::1::INSTR"\n'


@pytest.mark.parametrize("topology", ["all", "ring", "chain"])
@pytest.mark.parametrize("n", [2, 8, 64])
def test_the_default_array_starts_locked_at_the_carrier_with_distinct_phases(topology, n):
    array = BenchArray(BenchSettings(thermal_noise=0.0, drift=0.0), n, topology, 2.2e6)
    times_s = array.origin_s + array.step_s * np.array([0, 30])
    before, after = np.array([array.volts(index, times_s) for index in range(n)]).T
    assert after == pytest.approx(before, abs=1e-4)
    assert np.ptp(np.angle(after / after[0])) > 0.2
    assert np.ptp(np.abs(after)) > 0.01


def test_a_volt_at_an_output_moves_the_frequency_that_its_knob_tunes(bench_of, connect):
    bench = bench_of("qdac2", "gs200", knob=True)
    dac, before = bench.instruments["a"], bench.array.model.omega
    assert (dac.output(1), dac.history) == (0.5, [])
    connect(bench).query("sour1:volt 1.5;*opc?")
    assert bench.array.model.omega - before == pytest.approx([0.25, 0])
    bench.fault("a", "reboot")
    assert [change[1:] for change in dac.history] == [(1, "V", 1.5), (1, "V", 0.0)]
    assert bench.array.model.omega - before == pytest.approx([-0.125, 0])


def test_a_knob_tunes_the_simulator_on_its_oscillators_channel(tmp_path):
    (path := tmp_path / "rig.toml").write_text(
        '[devices.sim]\ndriver = "simulator"\nfrequencies = [0.0, 0.1]\n'
        '[[oscillators]]\nname = "B"\ninput = "sim:2"\n'
        '[knobs.k]\noutput = "sim:1"\nlimits = ["-2 V", "2 V"]\nslew = "1 V/s"\nsafe = "1 V"\n'
        'tunes = "frequency:B"\n'
    )
    rig = hilsync.load_rig(path)
    simulator = rig.stations["sim"].driver
    (spec,) = read_rig_file(path)[1].specs().values()
    simulator.write_output(spec, 2.0)
    assert simulator.read_output(spec) == 2.0
    assert simulator.model.omega == pytest.approx([0, 0.35])


def test_the_copy_keeps_its_comments_and_none_of_the_real_addresses(hilsync_bench):
    zurich = '[devices.z]\ndriver = "zurich"\naddress = "dev1"\nhost = "x.example"\n'
    bench = hilsync_bench(SOURCE + zurich + '[devices.sim]\ndriver = "simulator"\n')
    text = bench.rig_path.read_text()
    assert ("On the shelf" in text, "emulated = true" in text) == (True, True)
    assert ("GPIB" in text, "example" in text, text.count("127.0.0.1")) == (False, False, 2)


def test_every_server_binds_to_loopback(bench_of, monkeypatch):
    bound, bind = [], socket.socket.bind
    monkeypatch.setattr(socket.socket, "bind", lambda s, at: (bound.append(at), bind(s, at)))
    bench_of("sr860", "zurich", link="vxi11")
    assert bound == [("127.0.0.1", 0)] * 2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SOURCE.replace("gs200", "our-own"), "devices.a.driver: there is no emulator"),
        (SOURCE.replace("GPIB0::1::INSTR", "shelf"), "devices.a.address: 'shelf' is neither"),
        (SOURCE.replace("gs200", "scpi-knob"), "devices.a.set: must be a template"),
        (SOURCE + "[bench]\nbetta = 1", "bench.betta: .* did you mean 'beta'"),
        (SOURCE + "[bench]\nquality = 10", "bench.quality: is too low"),
    ],
)
def test_a_rig_that_cannot_be_emulated_is_refused(hilsync_bench, text, complaint):
    with pytest.raises(InputError, match=complaint):
        hilsync_bench(text)


@pytest.mark.parametrize(
    ("kind", "arrives"),
    [
        ("cut", [(b"1.2", False)]),
        ("garbled", [(b"1.\xb7\xfe34\n", True)]),
        ("repeated", [(b"1.234\n", True)] * 2),
        ("lost", []),
        ("late", []),
    ],
)
def test_a_fault_spoils_a_reply(kind, arrives):
    session = Session(faults := Faults())
    faults.begin(kind, 600)
    session.send(b"1.234\n")
    assert list(iter(lambda: session.take(0), None)) == arrives
    assert session.has_reply == (kind == "late")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_serial_port_vanishes_while_unplugged_and_returns_under_its_name(bench_of, connect):
    bench = bench_of("dc205", link="serial", knob=True)
    port = Path(bench.addresses["a"].removeprefix("ASRL").removesuffix("::INSTR"))
    bench.fault("a", "unplugged", 600)
    assert not port.exists()
    bench.fault("a", "unplugged", 0.01)
    wait_until(port.exists)
    assert connect(bench, ending="\r\n").query("RNGE?;TOKN 0;SOUT?;VOLT?") == "RANGE10;1;0.500000"


def test_emulate_never_writes_over_the_rig(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(SOURCE)
    with pytest.raises(InputError, match="is the rig itself"):
        emulate(rig, rig, duration=0.01)
    assert rig.read_text() == SOURCE


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch a termination")
def test_emulate_answers_at_the_written_address_until_it_is_terminated(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(
        SOURCE.replace("GPIB0::1::INSTR", "TCPIP::x::1::SOCKET")
    )
    out = tmp_path / "out.toml"
    command = [sys.executable, "-m", "hilsync", "emulate", rig, "--write-rig", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(out.exists)
            port = int(out.read_text().split("::")[2])
            with socket.create_connection(("127.0.0.1", port), 20) as link:
                link.sendall(b"*IDN?\n")
                assert link.recv(100).startswith(b"YOKOGAWA")
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
