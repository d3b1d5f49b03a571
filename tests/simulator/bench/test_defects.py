import time

import numpy as np
import pytest

import hilsync
from hilsync.errors import InputError
from hilsync.simulator.bench.array import BenchArray
from hilsync.simulator.bench.settings import BenchSettings
from support import command, wait_until

BOARD = '[devices.a]\ndriver = "serial-board"\naddress = "COM3"\n'
PAIR = '[[oscillators]]\nname = "A"\ninput = "a:1"\n[[oscillators]]\nname = "B"\ninput = "{}"\n'
RIG = BOARD + PAIR.format("a:2")


def channels(**keys):
    settings = BenchSettings(thermal_noise=0.0, drift=0.0, amplitude=1.0, **keys)
    array = BenchArray(settings, 3, "chain", 2.2e6, names="ABC")
    times_s = array.origin_s + array.step_s * np.arange(31)
    return np.array([array.volts(index, times_s) for index in range(3)])


def test_a_dead_oscillator_is_silent_and_parts_its_neighbours():
    a, b, c = channels(frequencies=[-0.05, 0.0, 0.05], dead=["B"])
    assert not b.any()
    assert np.abs([a, c]) == pytest.approx(1, abs=1e-4)
    assert np.diff(np.unwrap(np.angle(c / a))) == pytest.approx(0.1 * 0.05, rel=1e-3)


def test_leakage_and_feedthrough_add_to_one_channel_after_the_gains():
    gain = [2.0, 0.1, 1.0]
    a, b, c = channels(channel_gain=gain)
    spoilt = channels(channel_gain=gain, leakage={"B": {"A": 0.03}}, feedthrough={"B": -0.2})
    assert spoilt == pytest.approx(np.array([a, b + 0.03 * a - 0.2, c]))


def test_faults_of_an_oscillator_begin_and_end_on_a_running_bench(hilsync_bench):
    bench = hilsync_bench(RIG)

    def shown():
        now_s = np.array([time.perf_counter()])
        return [bench.array.volts(index, now_s)[0] for index in (0, 1)]

    bench.fault("B", "dead", 600)
    wait_until(lambda: shown()[1] == 0)
    bench.fault("B", "feedthrough", 600)
    assert shown()[1] == pytest.approx(0.05 * 0.3)
    bench.fault("B", "leakage", 600)
    a, b = shown()
    assert b == pytest.approx(0.03 * a + 0.05 * 0.3)
    bench.fault("B", "dead", 0.01)
    wait_until(lambda: abs(shown()[1]) > 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "driver",
    [
        "serial-board",
        "sr830",
        "sr860",
        "zurich",
        "keysight-scope",
        "rigol-scope",
        "tek-scope",
        "redpitaya",
    ],
)
def test_every_kind_of_reader_shows_a_leak_in_a_dead_channel(hilsync_bench, driver):
    text = '[array]\ncarrier = "80 kHz"\n[bench]\ndead = ["B"]\nleakage = { B = { A = 0.1 } }\n'
    text += "readout_noise = 0.001\n"
    devices = "ab" if driver.startswith("sr") else "a"
    for name in devices:
        address = "dev1234" if driver == "zurich" else f"TCPIP::{name}.example::5025::SOCKET"
        text += f'[devices.{name}]\ndriver = "{driver}"\naddress = "{address}"\n'
    bench = hilsync_bench(text + PAIR.format("b:1" if devices[1:] else "a:2"))
    rig = hilsync.load_rig(bench.rig_path)
    with hilsync.Monitor(rig) as monitor, monitor.runtime.subscribe() as queue:
        frame = wait_until(lambda: (each := queue.get(0.1)) and len(each.z) and each)
    a, b = np.abs(frame.z).mean(axis=0)
    assert b / a == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (RIG + '[bench]\ndead = ["b"]', "bench.dead: 'b' is not known; did you mean 'B'"),
        (RIG + '[bench]\ndead = "B"', "bench.dead: .* valid list"),
        (RIG + "[bench]\nfeedthrough = { B = 5 }", "bench.feedthrough.B: is 5, but"),
        (RIG + "[bench]\nfeedthrough = { C = 0.1 }", "bench.feedthrough: 'C' is not known"),
        (RIG + "[bench]\nleakage = { B = 0.1 }", "bench.leakage.B: must be a table"),
        (RIG + "[bench]\nleakage = { B = { C = 0.1 } }", "bench.leakage.B: 'C' is not known"),
        (RIG + "[bench]\nleakage = { B = { B = 0.1 } }", "cannot leak into itself"),
        (BOARD + '[bench]\ndead = ["B"]', "no emulated instrument reads one"),
    ],
)
def test_a_wrong_defect_is_refused(hilsync_bench, text, complaint):
    with pytest.raises(InputError, match=complaint):
        hilsync_bench(text)


@pytest.mark.parametrize(
    ("fault", "code", "said"),
    [
        ("B:dead", 0, ""),
        ("a:dead", 2, "--fault: 'a' is a device, but 'dead' befalls an oscillator"),
        ("B:late", 2, "--fault: 'B' is an oscillator, but 'late' befalls a device"),
        ("C:dead", 2, "--fault: 'C' is not known; choose from A, B"),
        ("B:leak", 2, "did you mean 'leakage'"),
    ],
)
def test_emulate_takes_faults_of_oscillators(tmp_path, fault, code, said):
    (rig := tmp_path / "rig.toml").write_text(RIG)
    result = command(
        "emulate", rig, "--write-rig", tmp_path / "o.toml", f"--duration 0.01 --fault {fault}"
    )
    assert result.code == code
    assert said in result.err
