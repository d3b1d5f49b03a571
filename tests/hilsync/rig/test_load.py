import numpy as np
import pytest

from hilsync import load_rig
from hilsync.analysis.pipeline import Pipeline
from support import ROOT, command

SIM = '[devices.sim]\ndriver = "simulator"\n'
A = '[[oscillators]]\nname = "A"\ninput = "sim:1"\n'
B = '[[oscillators]]\nname = "B"\ninput = "sim:2"\n'
KNOB = '[knobs.k]\noutput = "sim:1"\nlimits = ["-2 V", "2 V"]\nslew = "0.5 V/s"\nsafe = "0 V"\n'

MISTAKES = [
    ("", "devices", 'add [devices.sim] with driver = "simulator"'),
    ("format = 2\nnovelty = 1\n" + SIM, "format", "upgrade"),
    ('format = "1"\n' + SIM, "format", "integer"),
    (SIM + "[aray]", "aray", "did you mean 'array'?"),
    (SIM + "alpah = 1", "devices.sim.alpah", "did you mean 'alpha'?"),
    (SIM + "k = 1", "devices.sim.k", "did you mean 'K'?"),
    (SIM + 'carrier = "1 MHz"', "devices.sim.carrier", "under [array]"),
    (SIM.replace("simulator", "simulater"), "devices.sim.driver", "did you mean 'simulator'?"),
    ("[devices.sim]\nalpha = 1", "devices.sim.driver", "add it"),
    ("array = 3\n" + SIM, "array", "[heading]"),
    (SIM + "[array]\ncarrier = 2.2e6", "array.carrier", 'such as "2.2 MHz"'),
    (SIM + '[array]\ncarrier = "2.2 V"', "array.carrier", "not in Hz"),
    (SIM + '[array]\ncarrier = "2,2 MHz"', "array.carrier", "decimal point"),
    (SIM + '[array]\ncarrier = "-2 MHz"', "array.carrier", "give 1 µHz to"),
    (SIM + '[array]\ncarrier = "1e-320 Hz"', "array.carrier", "give 1 µHz to"),
    (SIM + '[array]\nwindow = "0 s"', "array.window", "greater than 0"),
    (SIM + '[array]\ntopology = "rign"', "array.topology", "did you mean 'ring'?"),
    (SIM + "[array]\ntopology = [[0, 1], [1, 0]]", "array.topology", "8×8"),
    (SIM + 'sample_rate = "4 MHz"', "array.carrier", "lower the carrier or sample faster"),
    (SIM + 'sample_rate = "900 GHz"', "devices.sim.sample_rate", "must lie between"),
    (
        SIM + 'equation = "amplitude"\nbeta = 5\nsample_rate = "2 kHz"',
        "devices.sim.sample_rate",
        "alias",
    ),
    (SIM + "alpha = nan", "devices.sim.alpha", "finite"),
    (SIM + "frequencies = [0.1, inf]", "devices.sim.frequencies[2]", "finite"),
    (SIM + "frequencies = []", "devices.sim.frequencies", "list of 1 to"),
    (SIM + "frequencies = [0, 500]", "devices.sim.frequencies", "±100"),
    (SIM + "frequencies = [0, 50]\nquality = 10", "devices.sim.frequencies", "raise Q"),
    (SIM + "width = 50\nquality = 10", "devices.sim.width", "raise Q"),
    (SIM + "frequencies = [0, 1]\nn = 3", "devices.sim.n", "2 frequencies are listed"),
    (SIM + "frequencies = [0, 1]\nwidth = 1", "devices.sim.width", "remove one"),
    (SIM + 'beta = "1"', "devices.sim.beta", "number"),
    (SIM + "beta = true", "devices.sim.beta", "number"),
    (SIM + "beta = 1e5", "devices.sim.beta", "±100"),
    (SIM + "n = 1000000000000", "devices.sim.n", "the limits are 256"),
    (SIM + "n = 0", "devices.sim.n", "equal to 1"),
    (SIM + "cutoff = 8", "devices.sim.cutoff", "leave it out"),
    (SIM + 'equation = "full"', "devices.sim.equation", "'duffing' or 'amplitude'"),
    (SIM + "thermal_noise = 10", "devices.sim.thermal_noise", "0.5"),
    (SIM + "n = 2\n[array]\ntopology = [[0, 1e6], [1, 0]]", "devices.sim.beta", "±100"),
    (SIM + A + 'delay = "1e305 s"', "oscillators[1].delay", "less than"),
    (SIM + "adc_bits = 64", "devices.sim.adc_bits", "16"),
    (SIM + "channel_gain = [1, 2]", "devices.sim.channel_gain", "one for each of 8"),
    (SIM + "channel_delay = 3", "devices.sim.channel_delay[1]", "no unit"),
    (SIM + 'channel_delay = "1 s"', "devices.sim.channel_delay", "at most"),
    (SIM + A.replace("[[oscillators]]", "[oscillators]"), "oscillators", "double brackets"),
    (SIM + A + A, "oscillators[2].name", "choose another"),
    (SIM + A + B.replace(":2", " : 01"), "oscillators[2].input", "choose another"),
    (SIM + A.replace(":1", ":0"), "oscillators[1].input", "counting from 1"),
    (SIM + A.replace("sim:", "sin:"), "oscillators[1].input", "did you mean 'sim'?"),
    (SIM + "n = 1\n" + B, "oscillators", "the simulator has 1"),
    (SIM + A + "gain = 0", "oscillators[1].gain", "such as 0.5"),
    (
        SIM + SIM.replace(".sim", ".two") + A + B.replace("sim", "two"),
        "oscillators",
        "one simulator",
    ),
    (SIM + KNOB.replace('"0 V"', '"3 V"'), "knobs.k.safe", "outside limits (-2 V to 2 V)"),
    (SIM + KNOB.replace('"-2 V"', '"5 V"'), "knobs.k.limits", "lower limit first"),
    (SIM + KNOB.replace('"2 V"', '"2 A"'), "knobs.k.limits", "not in V"),
    (SIM + KNOB.replace("V/s", "V"), "knobs.k.slew", '"0.5 V/s"'),
    (SIM + A + KNOB + 'tunes = "frequency:a"', "knobs.k.tunes", "did you mean 'frequency:A'?"),
]


@pytest.fixture
def rig(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
        return tmp_path / "rig.toml"

    return write


def refusal(path):
    result = command("run", path, "--duration 0.01 --json")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1), result.err
    return result.err


@pytest.mark.parametrize(("text", "field", "fix"), MISTAKES, ids=[m[1] for m in MISTAKES])
def test_a_mistake_gets_one_message_with_file_field_and_fix(rig, text, field, fix):
    message = refusal(rig(text))
    assert f"rig.toml: {field}: " in message
    assert fix in message


def test_broken_toml_is_refused_with_its_line(rig):
    message = refusal(rig(SIM + "[array]\ncarrier = 2.2 MHz\n"))
    assert "not valid TOML" in message
    assert "line 4" in message


def test_a_missing_file_a_folder_and_a_binary_file_are_told_apart(rig, tmp_path):
    assert "cannot be read" in refusal(tmp_path / "absent.toml")
    assert "is a folder" in refusal(tmp_path)
    assert "not a text file" in refusal(rig("SQLite format 3\0\1"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_saved_on_windows_reads_the_same(rig, encoding):
    text = SIM + A.replace('"A"', '"Résonateur"') + 'delay = "2 µs"\n'
    readout = load_rig(rig(text.replace("\n", "\r\n"), encoding)).readout
    assert (readout.names, readout.delay_s[0]) == (("Résonateur",), pytest.approx(2e-6))


def test_a_matrix_in_the_file_is_the_models_graph(rig):
    model = load_rig(rig(SIM + "n = 2\n[array]\ntopology = [[0, 0.25], [1, 0]]")).source.model
    assert model.weights.toarray().tolist() == [[0, 0.25], [1, 0]]


@pytest.mark.parametrize("equation", ["duffing", "amplitude"])
def test_an_oscillators_gain_and_delay_undo_its_channels(rig, equation):
    bench = f'equation = "{equation}"\nfrequencies = [0, 0]\nstart = "inphase"\nbeta = 1\n'
    cables = 'channel_gain = [1, -0.5]\nchannel_delay = ["0 s", "40 ns"]\n'
    loaded = load_rig(rig(SIM + bench + cables + A + B + 'gain = -0.5\ndelay = "40 ns"\n'))
    pipeline = Pipeline(loaded.source.open(), loaded.readout)
    for _ in range(30):
        pipeline.push(loaded.source.next_block())
    snapshot = pipeline.snapshot()
    assert snapshot.names == ("A", "B")
    assert snapshot.amplitude == pytest.approx([1, 1], abs=0.01)
    assert snapshot.phase == pytest.approx([0, 0], abs=0.02)


def test_the_example_chain_is_the_built_in_array():
    example = load_rig(ROOT / "examples" / "chain-of-8.toml").source
    built_in = load_rig().source
    assert example.open() == built_in.open()
    assert np.array_equal(example.next_block().samples, built_in.next_block().samples)


def test_the_papers_example_settles_partly_locked():
    loaded = load_rig(ROOT / "examples" / "paper-1000.toml")
    pipeline = Pipeline(loaded.source.open(), loaded.readout)
    for _ in range(250):
        pipeline.push(loaded.source.next_block())
    snapshot = pipeline.snapshot()
    assert (len(snapshot.names), snapshot.state) == (1000, "partially_locked")
    assert snapshot.order_parameter == pytest.approx(0.758, abs=0.01)
