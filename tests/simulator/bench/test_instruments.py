import socket

import numpy as np
import pytest
import pyvisa

from hilsync.simulator.bench.sr830 import packed
from hilsync.simulator.bench.sr860_data import PacketFormat
from hilsync.simulator.bench.zhinst_stand_in import ziDAQServer
from support import wait_until


def read_block(link, kind, trailer=1):
    digits = int(link.read_bytes(2)[1:])
    payload = link.read_bytes(int(link.read_bytes(digits)))
    if trailer:
        link.read_bytes(trailer)
    return np.frombuffer(payload, kind).astype(float)


def tone(times_s, volts):
    angle = 2 * np.pi * 80e3 * times_s
    (x, y), *_ = np.linalg.lstsq(
        np.column_stack([np.cos(angle), -np.sin(angle)]), volts, rcond=None
    )
    return complex(x, y)


def keysight_tone(scope):
    scope.write(":WAV:FORM WORD;POIN:MODE RAW;:WAV:POIN MAX")
    *_, dt, t0, _, step, origin, reference = scope.query_ascii_values(":WAV:PRE?")
    scope.write(":WAV:DATA?")
    volts = (read_block(scope, ">u2") - reference) * step + origin
    return tone(t0 + dt * np.arange(volts.size), volts)


def rigol_tone(scope):
    scope.write(":WAV:MODE RAW;FORM BYTE")
    _, _, n, _, dt, t0, _, step, origin, reference = scope.query_ascii_values(":WAV:PRE?")
    scope.write(f":WAV:STOP {n:.0f};DATA?")
    return tone(t0 + dt * np.arange(n), (read_block(scope, "u1") - origin - reference) * step)


def tek_tone(scope):
    scope.write("DAT:ENC SRI;WID 2;STAR 101;STOP 1000000")
    scaling = scope.query("WFMO:XIN?;XZE?;PT_O?;YMU?;YOF?;YZE?")
    dt, t0, trigger, step, zero, offset = map(float, scaling.split(";"))
    scope.write("CURV?")
    volts = (read_block(scope, "<i2") - zero) * step + offset
    return tone(t0 + dt * (np.arange(volts.size) - trigger), volts)


def test_scopes_of_three_makes_share_the_first_ones_trigger(bench_of, connect):
    bench = bench_of("keysight-scope", "rigol-scope", "tek-scope")
    keysight, rigol, tek = (connect(bench, name) for name in "abc")
    keysight.query(":STOP;:CHAN1:OFFS 0.1;*OPC?")
    rigol.write(":CHAN1:OFFS 0.1;:SING")
    wait_until(lambda: rigol.query(":TRIG:STAT?") == "WAIT")
    tek.write("HEAD 0;CH1:POS 1;:ACQ:STOPA SEQ;STATE 1")
    assert tek.query("TRIG:STATE?") == "READY"
    keysight.query(":DIG CHAN1;*OPC?")
    tek.query("*OPC?")
    wait_until(lambda: rigol.query(":TRIG:STAT?") == "STOP")

    found = np.array([keysight_tone(keysight), rigol_tone(rigol), tek_tone(tek)])
    z = bench.array.z()
    assert np.abs(found) == pytest.approx(np.abs(z), rel=0.003)
    assert found / found[0] == pytest.approx(z / z[0], abs=0.003)
    keysight.query(":DIG;*OPC?")
    assert abs(keysight_tone(keysight) - found[0]) > 1e-5


def test_a_device_clear_ends_a_wait_for_a_trigger_that_never_comes(bench_of, connect):
    bench = bench_of("keysight-scope", "keysight-scope", link="vxi11")
    connect(bench, "a").query(":STOP;*OPC?")
    second = connect(bench, "b")
    second.timeout = 100
    with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
        second.query(":DIG;*OPC?")
    second.timeout = 20_000
    second.clear()
    assert second.query("*IDN?").startswith("KEYSIGHT")


def test_a_tek_starts_with_headers_and_a_stale_stop(bench_of, connect):
    scope = connect(bench_of("tek-scope"))
    assert scope.query("DATA:STOP?") == ":DATA:STOP 500"
    assert scope.query("HEAD OFF;HOR:RECO?") == "10000"


def test_a_red_pitaya_changes_its_trailer_with_a_reboot(bench_of, connect):
    bench, trailers = bench_of("redpitaya"), []
    for _ in range(2):
        wait_until(lambda: not bench.instruments["a"].faults.offline)
        board = connect(bench, ending="\r\n")
        for line in ("ACQ:DEC 8", "ACQ:DATA:FORMAT BIN", "ACQ:START", "ACQ:TRIG NOW"):
            board.write(line)
        wait_until(lambda board=board: board.query("ACQ:TRIG:FILL?") == "1")
        board.write("ACQ:SOUR1:DATA?")
        found = tone(np.arange(16384) * 8 / 125e6, read_block(board, ">f4", trailer=0))
        assert abs(found) == pytest.approx(abs(bench.array.z()[0]), rel=0.003)
        trailers.append(board.query("*OPC?") == "")
        bench.fault("a", "reboot", 0.01)
    assert trailers == [False, True]


def test_packed_points_and_stream_headers_have_the_documented_bytes():
    assert packed([9.765625e-4, -9.765625e-4]).hex(" ") == "00 40 64 00 00 c0 64 00"
    form = PacketFormat(content=1, integers=False, length_code=0, halvings=4, options=2)
    assert (form.header(127, overloaded=False).hex(" "), form.samples) == ("20 04 01 7f", 128)


def test_an_sr860_streams_counted_packets(bench_of, connect):
    bench = bench_of("sr860", link="vxi11")
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(20)
        connect(bench).write(
            "OFLT 6;STREAMCH XY;STREAMFMT 0;STREAMOPTION 2;STREAMRATE 2;"
            f"STREAMPORT {receiver.getsockname()[1]};STREAM ON"
        )
        packets = [receiver.recv(2000) for _ in range(3)]
    assert [packet[:4].hex() for packet in packets] == ["20060100", "20060101", "20060102"]
    assert np.frombuffer(packets[2][4:], ">c8") == pytest.approx(bench.array.z()[0] / 2**0.5, 0.01)


def test_a_lock_in_off_the_carrier_is_attenuated_by_its_filter(bench_of, connect):
    bench = bench_of("sr860", link="vxi11")
    reading = connect(bench).query(f"RSRC INT;OFLT 6;OFSL 1;FREQ {80e3 + 500 / np.pi};OUTP? R")
    assert float(reading) == pytest.approx(abs(bench.array.z()[0]) / 2**1.5, rel=0.01)


def test_an_overload_latches_until_it_is_read(bench_of, connect):
    bench = bench_of("sr830", link="gpib")
    lockin = connect(bench)
    assert lockin.query("OUTX 1;LIAS?") == "0"
    bench.fault("a", "overload", 60)
    lockin.query("OUTP? 3")
    bench.fault("a", "overload", 1e-9)
    assert [lockin.query("LIAS? 0"), lockin.query("LIAS? 0")] == ["1", "0"]


def test_a_gs200_shows_its_limiter_while_it_acts_and_latches_that_it_did(bench_of, connect):
    bench = bench_of("gs200", link="gpib", knob=True)
    source, high_limiter = connect(bench), 1 << 11
    bench.instruments["a"].load_ohm = 1.0
    assert int(source.query(":STAT:COND?")) & high_limiter
    source.write(":SOUR:LEV 0.1")
    asked = [int(source.query(f":STAT:{register}?")) for register in ("COND", "EVEN", "EVEN")]
    assert [bits & high_limiter for bits in asked] == [0, high_limiter, 0]


def test_a_qdac_counts_the_cycles_that_each_generator_has_left(bench_of, connect):
    dac = connect(bench_of("qdac2"))
    dac.write("sour2:sine:init;:sour2:tri:coun 3;freq 1e-4;init;:sour2:awg:coun 1;init")
    wait_until(lambda: dac.query("sour2:awg:ncl?") == "0")
    assert dac.query("sour2:sine:ncl?;:sour2:squ:ncl?;:sour2:tri:ncl?") == "-1;0;3"
    assert dac.query("abor;:sour2:sine:ncl?") == "0"


def test_the_zurich_stand_in_polls_stamped_samples_at_a_rounded_rate(bench_of):
    bench = bench_of("zurich")
    server = ziDAQServer("127.0.0.1", int(bench.addresses["a"].split("::")[2]), 6)
    server.connectDevice("dev1234", "1GbE")
    server.set([["/dev1234/demods/0/enable", 1], ["/DEV1234/demods/0/rate", 1000]])
    server.subscribe(path := "/dev1234/demods/0/sample")
    sample = server.poll(0.05, 500, 0, True)[path]
    ticks = server.getDouble("/dev1234/clockbase") / server.getDouble("/dev1234/demods/0/rate")
    assert set(np.diff(sample["timestamp"])) == {ticks} == {2**21}
    assert sample["x"] + 1j * sample["y"] == pytest.approx(bench.array.z()[0] / 2**0.5, rel=0.01)
    with pytest.raises(RuntimeError, match="not found"):
        server.getInt("/dev1234/nothing")
    server.disconnect()


def test_the_zurich_stand_in_refuses_any_other_host(monkeypatch):
    monkeypatch.delattr(socket, "create_connection")
    with pytest.raises(RuntimeError, match="reaches only"):
        ziDAQServer("x.example", 8004, 6)
