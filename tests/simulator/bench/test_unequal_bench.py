import numpy as np
import pytest

from hilsync.errors import InputError
from hilsync.simulator.bench.array import BenchArray
from hilsync.simulator.bench.settings import BenchSettings

RIG = """
[devices.a]
driver = "serial-board"
address = "COM3"
[devices.dac]
driver = "qdac2"
address = "TCPIP::x.example::5025::SOCKET"
[[oscillators]]
name = "A"
input = "a:1"
[[oscillators]]
name = "B"
input = "a:2"
[knobs.k]
output = "dac:1"
limits = ["-2 V", "2 V"]
slew = "1 V/s"
safe = "0.5 V"
"""


def channels(**keys):
    settings = BenchSettings(thermal_noise=0.0, drift=0.0, amplitude=1.0, **keys)
    array = BenchArray(settings, 3, "chain", 2.2e6, names="ABC")
    times_s = array.origin_s + array.step_s * np.arange(1, 31)
    return np.array([array.volts(index, times_s) for index in range(3)])


@pytest.mark.slow
def test_the_default_frequencies_lock_an_unequal_array_too():
    edges = [[0, 1.3, 0], [0.7, 0, 1.2], [0, 0.8, 0]]
    z = channels(alpha=[1.0, 1.5, 2.2], rates=[0.8, 1, 1.2], gain="soft", edges=edges)
    assert z[:, -1] == pytest.approx(z[:, 0], abs=1e-4)


def test_an_edge_acts_on_its_row_from_its_column():
    a, b, _ = channels(frequencies=[-1.0, 1.0, 3.0], edges=[[0, 0, 0], [1, 0, 0], [0, 0, 0]])
    assert np.abs(a) == pytest.approx(1, abs=1e-4)
    assert np.ptp(np.abs(b)) > 0.02


def test_channel_delays_make_leakage_a_complex_mixing_of_the_channels():
    delays_s = np.array([0, 40e-9, -90e-9])
    keys = {
        "frequencies": [-1.0, 0.3, 2.0],
        "channel_gain": [2.0, 0.5, -1.0],
        "channel_delay": [f"{each} s" for each in delays_s],
    }
    leakage = {"A": {"B": 0.03}, "B": {"A": -0.02, "C": 0.05}}
    shares = np.array([[1, 0.03, 0], [-0.02, 1, 0.05], [0, 0, 1]])
    mixing = shares * np.exp(-2j * np.pi * 2.2e6 * (delays_s[:, None] - delays_s))
    assert np.abs(channels(leakage=leakage, **keys) - mixing @ channels(**keys)).max() < 1e-6


@pytest.mark.parametrize("volts", [1.5, -1.5])
def test_curvature_bends_what_a_knob_tunes_and_not_its_crosstalk(hilsync_bench, connect, volts):
    bench = hilsync_bench(
        RIG + 'tunes = "frequency:B"\n[bench]\nsensitivity = { k = 0.4 }\n'
        "curvature = { k = -0.1 }\ncrosstalk = { k = { K = 0.02 } }\n"
    )
    before, away = bench.array.model.omega, volts - 0.5
    connect(bench, "dac").query(f"sour1:volt 1;:sour1:volt {volts};*opc?")
    model = bench.array.model
    assert [*model.omega - before, model.K] == pytest.approx(
        [0, 0.4 * away - 0.1 * away**2, 0.02 * away]
    )


def test_a_knob_tunes_k(hilsync_bench, connect):
    bench = hilsync_bench(RIG + 'tunes = "K"\n')
    connect(bench, "dac").query("sour1:volt 1.5;*opc?")
    assert pytest.approx(0.25) == bench.array.model.K


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("curvature = { j = 1 }", "bench.curvature: 'j' is not known"),
        ("curvature = { k = 1 }", "bench.curvature.k: this knob tunes nothing"),
        ("alpha = [1, 2, 3]", "bench.alpha: has 3 values"),
        ("alpha = [25, -25]", "bench.alpha: reaches 25"),
        ("rates = [1, 30]", "bench.rates: reaches 30"),
        ("edges = [[1]]", "bench.edges: must be 2 rows of 2 numbers"),
        ("gain = -1", "bench.gain: is -1"),
    ],
)
def test_a_wrong_key_is_named(hilsync_bench, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        hilsync_bench(f"{RIG}[bench]\n{keys}")
