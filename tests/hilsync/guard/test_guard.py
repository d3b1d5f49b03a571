import json
import math
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dac import Dac, failing
from hilsync import Guard, HilsyncError, InputError, Knob, Unsafe
from support import pymeasure_module


def test_nothing_is_written_until_an_armed_knob_is_set():
    dac = Dac()
    with Guard([dac.knob()]) as guard:
        assert guard.read("a") == 0.3
        with pytest.raises(HilsyncError, match="not armed"):
            guard.set("a", 0.5)
    assert dac.values == [0.3]


@pytest.mark.parametrize("value", [1.0000001, -2, math.nan, math.inf, "2 V", "0.1", "1 A", None])
def test_a_wrong_value_is_refused_and_no_knob_moves(value):
    one, other = Dac(), Dac()
    with Guard([one.knob(), other.knob("b")]) as guard:
        guard.arm()
        with pytest.raises(InputError, match="knob b"):
            guard.set_all({"a": 0.5, "b": value})
        assert one.values == other.values == [0.3]
        assert guard.log[-1]["event"] == "refused"


@settings(max_examples=15)
@given(st.lists(st.floats(-0.9996, 0.9996), max_size=3), st.sampled_from([0, 1e-3, 0.3]))
def test_ramps_arrive_within_limits_and_slew_whatever_the_resolution(targets, grid):
    dac = Dac(grid=grid)
    with Guard([dac.knob(limits=(-0.9996, 0.9996), slew=40)]) as guard:
        guard.arm()
        for target in targets:
            guard.set("a", target)
            assert dac.read() == pytest.approx(target, abs=grid)
    assert dac.read() == 0
    assert np.abs(dac.values).max() <= 0.9996
    assert dac.fastest() <= 40


def test_a_ramp_starts_from_a_read_back_and_not_from_the_last_write():
    dac = Dac()
    with Guard([dac.knob()]) as guard:
        guard.arm()
        guard.set("a", "500 mV")
        dac.history = [(time.perf_counter(), -0.9)]  # Someone turned it by hand.
        guard.set("a", 0.5)
        assert dac.values[1] == pytest.approx(-0.7)


def test_a_silent_reboot_during_a_ramp_causes_no_jump():
    dac = Dac(0.0)

    def reboot():
        if dac.values[-1] > 0.5 and next(reads) == 1:
            dac.history = [(time.perf_counter(), 0.0)]

    reads, dac.before_read = iter(range(1000)), reboot
    with Guard([dac.knob()]) as guard:
        guard.arm()
        guard.set("a", 1)
        assert dac.values == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 1])


def test_one_garbled_reading_is_not_taken_for_the_start():
    dac, readings = Dac(), iter([0.3, 0.3, 0.9])
    with Guard([dac.knob(read=lambda: next(readings, dac.read()))]) as guard:
        guard.arm()
        guard.set("a", 0.6)
        assert dac.values == pytest.approx([0.3, 0.5, 0.6])


def test_a_cancelled_ramp_stays_where_it_is_and_armed():
    dac, stepped = Dac(), threading.Event()
    dac.before_write = stepped.set
    with Guard([dac.knob(slew=0.5, safe=0.3)]) as guard:
        guard.arm()
        (ramp,) = guard.start({"a": 1})
        stepped.wait()
        guard.cancel()
        with pytest.raises(HilsyncError, match="cancelled"):
            ramp.wait()
        assert 0.3 < dac.read() < 1
        assert guard.armed == ["a"]


def test_a_brief_loss_of_the_link_is_ridden_out():
    dac = Dac()
    dac.before_write = failing(3)
    with Guard([dac.knob()]) as guard:
        guard.arm()
        guard.set("a", 0.8)
        assert (dac.read(), guard.tripped) == (0.8, None)


def test_a_dead_knob_trips_the_others_to_safety_and_is_named(capsys):
    good, dead = Dac(), Dac()
    guard = Guard([good.knob(), dead.knob("b")], patience_s=0.1)
    guard.arm()
    dead.before_write = failing(10**6)
    with pytest.raises(HilsyncError, match="knob b: no reply"):
        guard.set("b", 0.8)
    with pytest.raises(Unsafe, match="NOT SAFE") as unsafe:
        guard.make_safe()
    assert list(unsafe.value.knobs) == guard.armed == ["b"]
    assert good.read() == 0
    dead.before_write = lambda: None
    guard.make_safe()
    assert dead.read() == 0


def test_an_output_that_reads_something_else_is_not_pushed_further():
    dac = Dac(0.0)
    guard = Guard([dac.knob(read=lambda: 50 * dac.read())], patience_s=0.1)
    with pytest.raises(Unsafe, match="outside its limits"), guard:  # noqa: PT012
        guard.arm()
        with pytest.raises(HilsyncError, match="but reads 10"):
            guard.set("a", 1)
    assert dac.values == [0, 0.2]


def test_a_knob_outside_its_limits_cannot_be_armed():
    with pytest.raises(HilsyncError, match="outside its limits"):
        Guard([Dac(3).knob()]).arm()


def test_a_knob_that_cannot_be_read_needs_its_value_stated():
    dac = Dac()
    with Guard([dac.knob(read=None)]) as guard:
        with pytest.raises(HilsyncError, match="state its present value"):
            guard.arm()
        guard.arm(stated={"a": 0.3})
    assert dac.values == pytest.approx([0.3, 0.1, 0])


def test_every_write_is_logged_before_it_is_made(tmp_path):
    dac, path = Dac(), tmp_path / "log.jsonl"

    def writes():
        entries = map(json.loads, path.read_text().splitlines())
        return [entry["value"] for entry in entries if entry["event"] == "write"]

    ahead = []
    dac.before_write = lambda: ahead.append(len(writes()) - len(dac.values))
    with Guard([dac.knob()], path) as guard:
        guard.arm()
        guard.set("a", 1 / 3)
    assert writes() == dac.values[1:]
    assert set(ahead) == {0}


def test_a_log_that_fails_stops_arming_but_not_the_way_to_safety(tmp_path, capsys):
    dac = Dac()
    with Guard([dac.knob()], tmp_path / "log" / "a.jsonl") as guard:
        with pytest.raises(HilsyncError, match="log"):
            guard.arm()
        (tmp_path / "log").mkdir()
        guard.arm()
        (tmp_path / "log").rename(tmp_path / "gone")
    assert dac.read() == 0
    assert "cannot add to the log" in capsys.readouterr().err


SCRIPT = """
import sys, time, hilsync
values = [0.0]
knob = hilsync.Knob(name="a", limits=(-1, 1), slew=3, safe=0, read=lambda: values[-1],
                    write=lambda v: (values.append(v), print(v, flush=True)))
guard = hilsync.Guard([knob])
guard.arm()
if sys.argv[1] == "forget":
    guard.set("a", 0.5)
else:
    with guard:
        guard.set("a", 1)
        time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP", "forget"])
def test_however_the_program_ends_the_knob_is_ramped_to_safety(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCRIPT, ending], **pipes) as process:
        values = [0.0]
        for line in process.stdout:
            values.append(float(line))
            turning_back = values[-1] < values[-2]
            # Once on the way up, and then again and again on the way down.
            if ending != "forget" and (len(values) == 8 or turning_back):
                process.send_signal(getattr(signal, ending))
    assert max(values) > 0.4
    assert values[-1] == 0
    assert np.abs(np.diff(values)).max() < 0.061


@pytest.mark.parametrize(
    "changes",
    [{"limits": None}, {"limits": (1, -1)}, {"limits": (0, math.inf)}, {"slew": 0}, {"safe": 2}],
)
def test_a_knob_needs_sound_limits(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        Dac().knob(**changes)


@pytest.mark.filterwarnings("ignore")
def test_a_qcodes_parameter_is_read_from_its_instrument_and_never_from_its_cache():
    parameters, dac = pytest.importorskip("qcodes.parameters"), Dac()
    rules = {"limits": (-1, 1), "slew": 10, "safe": 0}
    real = parameters.Parameter("gate", unit="V", get_cmd=dac.read, set_cmd=dac.write)
    with Guard([Knob.from_parameter(real, **rules)]) as guard:
        guard.arm()
        guard.set("gate", 0.4)
    assert dac.values == pytest.approx([0.3, 0.4, 0.2, 0])
    blind = parameters.Parameter("gate", set_cmd=dac.write, initial_cache_value=0.9)
    assert Guard([Knob.from_parameter(blind, **rules)]).read("gate") is None


@pytest.mark.filterwarnings("ignore")
def test_a_pymeasure_property_is_a_knob():
    fakes = pymeasure_module("fakes")

    class Source(fakes.FakeInstrument):
        _level = "0.3"
        level = fakes.Instrument.control("LEVEL?", "LEVEL %r", "The output.")

        def write(self, command):
            self._level = command.removeprefix("LEVEL ") if " " in command else self._level

        def read(self):
            return self._level

    source = Source()
    with Guard([Knob.from_property(source, "level", limits=(-1, 1), slew=10, safe=0)]) as guard:
        guard.arm()
        guard.set("level", 0.4)
        assert source.level == 0.4
    assert source.level == 0
