"""The way to the safe value depends on nothing but the link."""

import contextlib
import itertools
import json
import logging
import math
import random
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from dac import Dac, failing
from hilsync import Guard, HilsyncError, Unsafe
from hilsync.interfaces import instruments
from hilsync.interfaces.instruments import SetupError
from support import wait_until


@contextlib.contextmanager
def at_one_volt(dac, log=None, patience_s=0.2, **changes):
    with Guard([dac.knob(**changes)], log, patience_s) as guard:
        guard.arm(stated={"a": dac.read()})
        guard.set("a", 1)
        yield guard
    assert dac.read() == pytest.approx(changes.get("safe", 0))
    assert dac.fastest() <= changes.get("slew", 10)


@pytest.fixture
def stall():
    """Something to call that does not return until the test is over."""
    over = threading.Event()
    yield lambda *_: over.wait()
    over.set()


def no_space(*_):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("stream", ["full", "closed", "stalled", "missing"])
def test_a_full_disk_and_a_broken_standard_error_strand_nothing(
    stream, tmp_path, monkeypatch, stall
):
    (folder := tmp_path / "disk").mkdir()
    write = {"full": no_space, "closed": lambda *_: int("closed"), "stalled": stall}.get(stream)
    with at_one_volt(Dac(), folder / "log.jsonl"):
        folder.rename(tmp_path / "gone")
        broken = write and type("Stream", (), {"write": write, "flush": write})()
        monkeypatch.setattr(sys, "stderr", broken)


@pytest.mark.slow
def test_a_disk_that_hangs_strands_nothing(tmp_path, monkeypatch, stall):
    with monkeypatch.context() as patched, at_one_volt(Dac(), tmp_path / "log.jsonl") as guard:
        patched.setattr(Path, "open", stall)
        guard.start({"a": 0.5})


@pytest.mark.parametrize("fault", ["raises", "exits", "hangs", "makes safe"])
def test_a_listener_strands_nothing_and_others_still_hear(fault, stall):
    heard = []
    with at_one_volt(Dac()) as guard:
        listeners = {"raises": no_space, "exits": sys.exit, "hangs": stall}
        guard.listen(listeners.get(fault, lambda entry: guard.make_safe()))
        guard.listen(heard.append)
    assert wait_until(lambda: "safe" in [entry["event"] for entry in heard])


def test_a_logging_handler_that_hangs_strands_nothing(stall, caplog):
    handler = type("Handler", (logging.Handler,), {"handle": stall})()
    caplog.set_level(logging.DEBUG, "hilsync")
    try:
        with at_one_volt(Dac()):
            logging.getLogger("hilsync").addHandler(handler)
    finally:
        logging.getLogger("hilsync").removeHandler(handler)
    assert "a, arrived: 1.0 V" in caplog.text


def test_an_entry_that_a_full_disk_cut_short_does_not_spoil_the_next(tmp_path):
    (path := tmp_path / "log.jsonl").write_text('{"format": 1, "ti')
    with at_one_volt(Dac(), path):
        pass
    assert json.loads(path.read_text().splitlines()[1])["event"] == "arm"


@pytest.mark.slow
@pytest.mark.parametrize("wild", [9.91e37, math.nan, "ERR", None, 55.0, -0.7, 0.0])
@pytest.mark.parametrize(("first", "count"), [(0, 1), (0, 4), (3, 2), (4, 4)])
def test_wild_readings_neither_end_the_ramp_nor_make_it_jump(wild, first, count):
    dac, replies = Dac(), []
    with at_one_volt(dac, read=lambda: replies.pop(0)() if replies else dac.read()):
        replies += [dac.read] * first + [lambda: wild] * count
    assert np.abs(np.diff(dac.values)).max() < 0.201


def test_without_any_reading_it_ramps_from_the_last_one_and_says_that_it_cannot_tell():
    dac, broken = Dac(), []
    with pytest.raises(Unsafe, match=r"sent to its safe value, but it reads 9.91e\+37"):
        with at_one_volt(dac, read=lambda: 9.91e37 if broken else dac.read()):
            broken.append(True)
    assert dac.values[-6:] == pytest.approx([1, 0.8, 0.6, 0.4, 0.2, 0])
    assert dac.fastest() <= 10


def test_it_does_not_ramp_unread_after_a_failure_that_may_have_been_a_restart():
    dac, broken = Dac(), []
    with pytest.raises(Unsafe, match="it reads"):  # noqa: PT012
        with at_one_volt(dac, read=lambda: [dac.read(), 9.91e37][len(broken)]):
            dac.before_read = failing(1)
            broken.append(True)
    assert dac.values[-1] == 1


@pytest.mark.slow
@pytest.mark.parametrize(("grid", "slew"), [(0.05, 1.3), (0.1, 2), (0.25, 2), (0.03, 10)])
def test_an_instrument_that_rounds_more_coarsely_than_declared_gets_there(grid, slew):
    dac = Dac(round(0.5 / grid) * grid, grid)
    with Guard([dac.knob(resolution=0, slew=slew)], patience_s=0.2) as guard:
        guard.arm()
    assert dac.read() == 0
    del dac.history[0]  # Nothing shows the rounding before the first write.
    assert dac.fastest() <= slew
    assert np.abs(np.diff(dac.values)).max() <= slew * 0.02 + grid + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("reading", range(9))
def test_an_output_that_slips_by_one_count_does_not_get_a_double_step(reading):
    dac, readings, steps = Dac(0.6, grid=0.1), itertools.count(), []

    def slip():
        if next(readings) == reading:
            dac.write(dac.values[-1] + 0.1)

    def write(value):
        steps.append(abs(value - dac.values[-1]))
        dac.write(value)

    with Guard([dac.knob(slew=5, write=write)]) as guard:
        guard.arm()
        dac.before_read = slip
    assert (dac.values[-1], max(steps)) == pytest.approx((0, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_reading_that_flickers_by_one_count_stops_no_ramp(seed):
    dac, rng = Dac(0.0, grid=0.01), random.Random(seed)
    knob = dac.knob(slew=2, read=lambda: dac.read() + rng.choice([0, 0.01]))
    with Guard([knob]) as guard:
        guard.arm()
        guard.set("a", 0.6)
        assert dac.read() == pytest.approx(0.6, abs=0.011)
    assert dac.read() == pytest.approx(0, abs=0.011)


def test_a_ramp_that_puts_a_restarted_output_back_says_so(caplog):
    dac, readings = Dac(0.0), itertools.count()

    def restart():
        if len(dac.history) == 4 and next(readings):  # Once the third step has been read back.
            dac.write(0.0)

    dac.before_read = restart
    with Guard([dac.knob()]) as guard:
        guard.arm()
        guard.set("a", 1)
        assert not guard.strayed
    assert wait_until(lambda: "and now reads 0. It has been ramped to its target" in caplog.text)


def test_an_output_that_gives_more_than_it_is_asked_for_is_not_chased_upwards():
    dac = Dac(0.0)
    with Guard([dac.knob(slew=1, read=lambda: 5 * dac.read())]) as guard:
        guard.arm()
        with pytest.raises(HilsyncError, match=r"set to 0\.02 V, but reads 0\.1 V"):
            guard.set("a", 1)
    assert dac.values == [0, 0.02, 0]


@pytest.mark.parametrize("error", [OSError, ValueError, SystemExit])
def test_whatever_another_projects_driver_raises_is_tried_again(error):
    with at_one_volt(dac := Dac()):
        dac.before_write = failing(2, error)


def test_an_unfit_output_is_still_brought_towards_zero_and_reported():
    dac, faults = Dac(), []

    def check():
        if faults:
            raise SetupError("the output is off")
        return 0.0

    with pytest.raises(Unsafe, match="at the safe value, but the output is off"):
        with at_one_volt(dac, check=check):
            faults.append(True)
    assert dac.read() == 0
    with pytest.raises(Unsafe, match="the output is off"):  # noqa: PT012
        with Guard([dac.knob(check=check, safe=0.5)], patience_s=0.1) as guard:
            faults.clear()
            guard.arm()
            faults.append(True)
    assert dac.read() == 0


def test_an_output_that_is_limiting_stops_a_ramp_and_allows_the_retreat():
    dac = Dac(0.0)

    def read():
        if dac.read() > 0.5:
            raise instruments.Limiting("it is at its current limit", dac.read())
        return dac.read()

    with Guard([dac.knob(read=read)]) as guard:
        guard.arm()
        with pytest.raises(HilsyncError, match="current limit"):
            guard.set("a", 1)
    assert dac.values == pytest.approx([0, 0.2, 0.4, 0.6, 0.4, 0.2, 0])


@pytest.mark.slow
def test_a_call_that_never_returns_is_reported_and_holds_no_other_knob_up(stall):
    good, hung = Dac(), Dac()
    with pytest.raises(Unsafe, match="b: no answer for"):  # noqa: PT012
        with Guard([good.knob(), hung.knob("b")], patience_s=0.1) as guard:
            guard.arm()
            hung.before_write = stall
    assert (good.read(), guard.armed) == (0, ["b"])


def test_arming_a_slow_instrument_does_not_delay_another_knobs_retreat():
    good, slow, asked, answer = Dac(), Dac(), threading.Event(), threading.Event()
    slow.before_read = lambda: (asked.set(), answer.wait())
    with Guard([good.knob(), slow.knob("b")]) as guard:
        guard.arm("a")
        (arming := threading.Thread(target=guard.arm, args=["b"])).start()
        asked.wait()
        threading.Thread(target=guard.make_safe).start()
        try:
            wait_until(lambda: good.read() == 0)
        finally:
            answer.set()
            arming.join()


def test_a_knob_that_was_left_behind_is_made_safe_once_its_link_is_back():
    dac, stopping = Dac(), threading.Event()
    with at_one_volt(dac) as guard:
        dac.before_read = failing(10**9)
        guard.trip("a test")
        assert "NOT SAFE" in guard.tripped
        dac.before_read = lambda: None
        threading.Thread(target=guard.watch, args=[stopping]).start()
        try:
            wait_until(lambda: not guard.armed and "NOT SAFE" not in guard.tripped)
        finally:
            stopping.set()


def test_a_blind_knob_whose_write_failed_can_be_given_its_value_again():
    with at_one_volt(dac := Dac(), read=None) as guard:
        dac.before_write = failing(1)
        with pytest.raises(Unsafe, match="not known"):
            guard.make_safe()
        guard.arm(stated={"a": 1})
