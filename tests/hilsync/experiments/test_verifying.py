"""`verify` through the guard, on the emulated bench and on the simulator."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

import hilsync
from hilsync import experiments
from hilsync.errors import HilsyncError, InputError
from hilsync.experiments import Aborted, Progress
from hilsync.simulator.bench import Bench
from support import command, wait_until
from tunable import assert_within_limits_and_slew

pytestmark = pytest.mark.slow

BENCH = """
[devices.board]
driver = "serial-board"
address = "COM3"
[devices.dac]
driver = "qdac2"
address = "TCPIP::dac.example::5025::SOCKET"
[bench]
quality = 50_000
crosstalk = { bias_A = { "frequency:B" = 0.0075 }, bias_B = { "frequency:A" = 0.0075 } }
"""
SIMULATOR = '[devices.dac]\ndriver = "simulator"\nspeed = 1.0\nstart = "inphase"\n'
LOCKED = "frequencies = [-0.1, 0.1]\nbeta = 0.5"
FREE = "frequencies = [0.0, 0.0]\nbeta = 0.0\nthermal_noise = 0.0002\ndrift = 0.0001"
LEAK = 'dead = ["B"]\nleakage = { B = { A = 0.03 } }\nreadout_noise = 0.002'
DWELL_S = 0.15


def pair(folder, keys=LOCKED, devices=BENCH, tuned="AB"):
    text = f'[array]\ntopology = "all"\n{devices}{keys}\n'
    for number, name in enumerate("AB", 1):
        reader = "board" if devices == BENCH else "dac"
        text += f'[[oscillators]]\nname = "{name}"\ninput = "{reader}:{number}"\n'
        text += f'[knobs.bias_{name}]\noutput = "dac:{number}"\nlimits = ["-2 V", "2 V"]\n'
        text += 'slew = "20 V/s"\nsafe = "0 V"\n' + f'tunes = "frequency:{name}"\n' * (
            name in tuned
        )
    (path := folder / "rig.toml").write_text(text, "utf-8")
    return path


@contextlib.contextmanager
def detuned(folder):
    """A verification that has moved bias_A away from 0.5 V, and is paused there."""
    with (
        Bench(pair(folder)) as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor,
        ThreadPoolExecutor() as pool,
    ):
        monitor.connect()
        monitor.guard.arm()
        monitor.guard.set("bias_A", 0.5)
        progress, dac = Progress(), bench.instruments["dac"]
        usual = monitor.guard.start

        def start(values):
            progress.paused |= bool(values)  # It takes effect before the move back.
            return usual(values)

        monitor.guard.start = start
        run = pool.submit(experiments.verify, monitor, dwell_s=DWELL_S, progress=progress)
        try:
            wait_until(lambda: run.done() or monitor.guard.values["bias_A"] > 0.505)
            yield bench, dac, monitor, progress, run
        finally:
            progress.abort()


@pytest.mark.parametrize(
    ("keys", "seed", "verdicts"),
    [
        (LOCKED, 1, ["locked", "locked"]),
        (FREE, 2, ["free", "free"]),
        (LEAK, 3, ["free", "no_oscillator"]),
    ],
    ids=["locked", "free", "leak"],
)
def test_a_lock_a_quiet_free_pair_and_a_leak_are_told_apart(tmp_path, keys, seed, verdicts):
    rig, run = pair(tmp_path, f"{keys}\nseed = {seed}"), tmp_path / "run.hilsync"
    result = command("verify", rig, f"--arm --emulate --json --dwell {DWELL_S} --record", run).json
    a, b = result["oscillators"]
    assert [a["verdict"], b["verdict"]] == verdicts
    assert a["locked_with"] == ["B"] * (keys == LOCKED)
    assert b["copy_of"] == ({"A": pytest.approx(0.03, rel=0.05)} if keys == LEAK else {})
    events = [each.details for each in hilsync.open(run).events("verify")]
    assert events[1]["step"] == pytest.approx(4 * 0.1 / 64)
    assert [each["verdict"] for each in events[-2:]] == verdicts


def test_a_knob_at_its_limit_steps_inwards_and_every_knob_is_put_back(tmp_path):
    with (
        Bench(pair(tmp_path, "frequencies = [-0.5, 0.0]")) as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor,
    ):
        monitor.connect()
        monitor.guard.arm("bias_A")
        monitor.guard.set("bias_A", 2.0)
        a, b = experiments.verify(monitor, dwell_s=DWELL_S).oscillators
        dac = bench.instruments["dac"]
        assert (a.verdict, b.doubt, -0.4001 < a.step < 0) == ("locked", "no_knob", True)
        assert (dac.output(1), monitor.guard.armed) == (pytest.approx(2.0), ["bias_A"])
        assert {channel for _, channel, _, _ in dac.history} == {1}
        assert_within_limits_and_slew(dac)


def test_an_abort_puts_the_knob_back(tmp_path):
    with detuned(tmp_path) as (_, dac, _, progress, run):
        progress.abort()
        with pytest.raises(Aborted):
            run.result()
        assert dac.output(1) == pytest.approx(0.5)


def test_safe_is_not_fought(tmp_path):
    with detuned(tmp_path) as (_, dac, monitor, _, run):
        monitor.guard.make_safe()
        with pytest.raises(HilsyncError, match="made safe"):
            run.result()
        assert (dac.output(1), monitor.guard.armed) == (0, [])


def test_a_source_that_restarts_ends_it_and_is_left_where_it_fell(tmp_path):
    with detuned(tmp_path) as (bench, dac, monitor, progress, run):
        bench.fault("dac", "reboot", 0.01)
        wait_until(lambda: monitor.guard.strayed)
        progress.paused = False
        with pytest.raises(HilsyncError, match="no longer the one being verified"):
            run.result()
        assert dac.output(1) == 0


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (LOCKED, "A: locked with B.\nB: locked with A.\n\nA step of"),
        (
            FREE + "\nchannel_gain = [1, 0]",
            "B: no oscillator of its own. Its channel shows only no",
        ),
        (LOCKED + "\nchannel_gain = [1, 9]", "B: cannot tell. Its channel was clipped"),
    ],
    ids=["locked", "silent", "clipped"],
)
def test_the_simulators_waveforms_are_verified(tmp_path, keys, said):
    result = command(
        "verify", pair(tmp_path, keys, SIMULATOR), "--arm --set bias_B=-0.2V --dwell 0.015"
    )
    assert (result.code, said in result.out) == (0, True), result


@pytest.mark.parametrize(
    ("tuned", "options", "said"),
    [
        ("AB", "", "--arm: is needed"),
        ("", "--arm", 'tunes = "frequency:NAME"'),
        ("AB", "--arm --detune 0.9", "--detune: 0.9 is too large"),
        ("AB", "--arm --dwell nan", "--dwell: is nan"),
        ("AB", "--arm --set bias_A=3V", "outside its limits"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_dialled(
    tmp_path, monkeypatch, tuned, options, said
):
    monkeypatch.setattr("hilsync.monitor.Monitor.__init__", lambda *_, **__: pytest.fail("dialled"))
    result = command("verify", pair(tmp_path, tuned=tuned), options)
    assert (result.code, said in result.err) == (2, True), result


def test_python_moves_no_knob_that_is_not_armed(tmp_path):
    with hilsync.Monitor(hilsync.load_rig(pair(tmp_path, LOCKED, SIMULATOR))) as monitor:
        with pytest.raises(InputError, match="arm: is needed"):
            experiments.verify(monitor)
        assert not monitor.guard.log
