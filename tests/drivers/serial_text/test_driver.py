import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilsync
from hilsync.drivers import Flag, LinkError, SetupError, Wiring
from hilsync.drivers.serial_text import driver as serial_text
from hilsync.drivers.serial_text.lines import Layout, Splitter, parse
from hilsync.drivers.serial_text.timing import LineFilter, Timing
from hilsync.simulator.bench import Bench
from support import wait_until


def values(k):
    return round(float(np.sin(k)), 4), round(float(np.cos(3 * k)), 4)


def xy(k):
    return "{:.4f},{:.4f}".format(*values(k))


def sifted(wire, lines, tick_s):
    line_filter = LineFilter(Layout.of([parse(line) for line in lines]), Timing(100, tick_s))
    return [sample for line in Splitter().feed(wire) if (sample := line_filter.feed(line))]


class Script:
    """Stands in for the port and the clock: line k arrives at k/100 s, and nothing can be sent."""

    address = "COM3"

    def __init__(self, line):
        self.line, self.k = line, 0

    def open(self, timeout_s):
        pass

    def receive(self, most, timeout_s):
        self.k += 1
        return f"{self.line(self.k)}\n".encode("latin-1")

    def perf_counter(self):
        return self.k / 100


@pytest.fixture
def started(monkeypatch):
    def started(line, channels=(1,), **keys):
        script = Script(line)
        monkeypatch.setattr(serial_text, "transport_for", lambda *_: script)
        monkeypatch.setattr(serial_text, "time", script)
        table = serial_text.TextSettings(address="COM3", **keys)
        driver = serial_text.SerialText(table, Wiring("all", None, channels))
        driver.connect()
        return driver, driver.start()

    return started


def polled(driver, count):
    return [chunk for _ in range(count) for chunk in driver.poll()]


@pytest.mark.parametrize(
    "line", ["1,-2.5", "1; -2.5;", "1\t-25e-1\t", "  +1.   -2.50", "x:1,y:-2.5", "I1 = 1 Q1: -2.5"]
)
def test_the_usual_ways_of_printing_are_read(line):
    assert parse(line).numbers == (1, -2.5)


@pytest.mark.parametrize(
    "line", ["1,,2", "1.2.3", "1-2", "nan,1", "1e999", "1_0", "0x10", "x:", "1 V", "1 " * 3000]
)
def test_anything_else_is_not_a_sample(line):
    assert parse(line) is None


@given(st.lists(st.sampled_from([b"1,2", b"\r", b"\n", b"\xff", b"7" * 3000])), st.data())
def test_any_cutting_of_the_stream_gives_the_same_lines(parts, data):
    wire, splitter = b"".join(parts), Splitter()
    cuts = [0, *sorted(data.draw(st.lists(st.integers(0, len(wire))))), None]
    lines = [line for a, b in itertools.pairwise(cuts) for line in splitter.feed(wire[a:b])]
    assert lines == Splitter().feed(wire)


def test_the_first_line_is_dropped_and_any_line_end_will_do():
    assert Splitter().feed(b"5,6\r\n1,2\r3,4\n\n5,6\r\n7") == ["1,2", "3,4", "5,6"]


@settings(max_examples=100)
@given(st.integers(0, 600), st.integers(0, 200), st.sampled_from([b"", b"\n", b"\xb7", b"oops\n"]))
def test_with_a_time_column_no_lost_run_of_bytes_gives_a_wrong_sample(at, lost, noise):
    lines = [f"{10 * k},{xy(k)}" for k in range(100, 150)]
    wire = "".join(f"\n{line}" for line in lines).encode() + b"\n"
    # One or two bytes can be a minus sign, whose loss leaves no trace.
    found = sifted(wire[:at] + noise + wire[at + (lost if lost > 2 else 0) :], lines, 1e-3)
    index = {values(k): k for k in range(100, 150)}
    offsets = [100 * sample.time_s - index[sample.numbers] for sample in found]
    assert len(found) > 30
    assert offsets == pytest.approx([offsets[0]] * len(found))


def test_without_a_time_column_any_stray_byte_gives_a_marked_gap():
    lines = [xy(k) for k in range(9)]
    for byte in set(range(256)) - set(b"0123456789"):
        wire = "\n".join(["", *lines, ""]).encode()
        at = wire.index(lines[4].encode()) + 4
        found = sifted(wire[:at] + bytes([byte]) + wire[at + 1 :], lines, None)
        if byte not in b"eE":  # -0.7e68 is a number.
            assert [each.numbers for each in found] == [values(k) for k in (1, 2, 6, 7)], byte
            assert [each.restarted for each in found] == [False, False, True, False]


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (xy, {}),
        (lambda k: f"{xy(k)}\nall is well\n-----", {}),
        (lambda k: f"{k / 100:.2f},{xy(k)}", {}),
        (lambda k: f"{(10 * k - 800) % 2**32},{xy(k)}\ntemperature 25 and 26", {}),
        (lambda k: f"{(10_000 * k + 2**32 - 300_000) % 2**32 - 2**31},{xy(k)}", {}),
        (lambda k: f"{10 * k},{xy(k)}", {"time": "ms", "rate": "100 Hz"}),
    ],
)
def test_the_rate_and_time_column_are_found_and_remarks_or_a_wrap_make_no_gap(started, line, keys):
    driver, feed = started(line, scale=2.0, **keys)
    chunks = polled(driver, 60)
    assert feed.rate_hz == pytest.approx(100)
    assert np.diff([chunk.times_s[0] for chunk in chunks]) == pytest.approx([0.01] * 57)
    assert not any(chunk.restarted for chunk in chunks)
    assert chunks[-1].samples[0, 0] == 2 * complex(*values(driver._transport.k - 1))


@pytest.mark.parametrize(
    ("line", "keys", "said"),
    [
        (xy, {"kind": "waveform"}, "exact `rate`"),
        (lambda k: f"{xy(k)},0.5000", {}, "does not rise evenly"),
        (lambda k: f"{k},{xy(k)}", {}, "not s, ms or us"),
        (lambda k: f"{10 * k},{xy(k)}", {"time": "ms", "rate": "1 kHz"}, "times give 100 Hz"),
        (lambda k: f"{k / 100:.2f},0.50", {"kind": "phase"}, "a time or a phase"),
        (xy, {"channels": (2,)}, "inputs need 4"),
        (lambda k: "0,5;0,25", {}, "may be decimal"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_the_remedy(started, line, keys, said):
    with pytest.raises(SetupError, match=said):
        started(line, **keys)


def test_either_end_of_the_converter_flags_its_own_channel(started):
    keys = {"kind": "waveform", "rate": "100 Hz", "full_scale": [0, 1023]}
    driver, _ = started(lambda k: "0 500 1023", (2, 3, 1), **keys)
    assert list(polled(driver, 3)[0].flags) == [0, Flag.OVERLOAD, Flag.OVERLOAD]


def test_a_restarted_clock_is_marked_and_the_rate_outlasts_a_reconnection(started):
    driver, feed = started(lambda k: f"{10 * k + 9000 * (k < 80)},{xy(k)}")
    assert sum(chunk.restarted for chunk in polled(driver, 60)) == 1
    driver._transport.line = lambda k: f"{10_010 * k},{xy(k)}"
    driver.connect()
    assert driver.start() == feed


@pytest.mark.parametrize("instead", ["", "\xf8\x80x"])
def test_silence_or_gibberish_is_a_failed_link(started, instead):
    with pytest.raises(LinkError, match="check `baud`"):
        started(lambda k: instead)
    driver, _ = started(lambda k: xy(k) if k < 80 else instead)
    with pytest.raises(LinkError, match="no sample"):
        polled(driver, 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "keys"),
    [
        ("COM3", ""),
        ("TCPIP::x.example::4001::SOCKET", 'time = "none"\nscale = 0.001\nfull_scale = 2048'),
        ("COM3", 'kind = "waveform"\nrate = "2 kHz"'),
    ],
)
def test_the_emulated_array_is_read_right(tmp_path, address, keys):
    (tmp_path / "rig.toml").write_text(
        '[bench]\nthermal_noise = 0\ndrift = 0\n[array]\ncarrier = "400 Hz"\nwindow = "0.5 s"\n'
        f'[devices.b]\ndriver = "serial-text"\naddress = "{address}"\n{keys}\n'
        + "".join(f'[[oscillators]]\nname = "{n}"\ninput = "b:{n}"\n' for n in (1, 2))
    )
    with (
        Bench(tmp_path / "rig.toml") as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor,
    ):
        found = wait_until(lambda: (s := monitor.wait(0.05)).state != "unknown" and s)
        z = bench.array.z()
    assert found.state == "fully_locked"
    assert found.amplitude == pytest.approx(np.abs(z), rel=0.01)
    assert abs(np.angle(np.exp(1j * np.diff(found.phase)) * z[0] / z[1])) < np.radians(1)
