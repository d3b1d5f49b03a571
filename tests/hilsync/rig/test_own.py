import itertools
import math
import runpy
import threading

import numpy as np
import pytest
from sounds import tones

import hilsync
from hilsync.acquire import own_driver
from support import ROOT, command, has_verdict, lasting_until, wait_until

RATE_HZ = 8000
LOCKED = tones([440, 440], [0, 40], RATE_HZ, 3)


def pieces(sound=LOCKED, count=30):
    return np.array_split(sound, count, axis=1)


def endless():
    for block in itertools.cycle(pieces()):
        threading.Event().wait(0.01)
        yield block


def to_the_end(blocks, record=None, **options):
    rig = hilsync.python_rig(blocks, RATE_HZ, **options)
    with hilsync.Monitor(rig, record=record, raw=record is not None) as monitor:
        return monitor.wait(math.inf)


def is_locked(snapshot):
    return snapshot.state == "fully_locked" and abs(np.degrees(snapshot.phase[1]) - 40) < 0.1


def gaps(run):
    return command("inspect", run, "--json").json["gap_count"]


def generator():
    yield from pieces()


def reusing():
    buffer = np.empty((2, 800))
    for buffer[:] in pieces():
        yield buffer


FORMS = {
    "generator function": lambda: generator,
    "generator": generator,
    "list": pieces,
    "function": lambda: iter(pieces()).__next__,
    "lists of lists": lambda: (each.tolist() for each in pieces()),
    "counts": lambda: pieces((LOCKED * 30_000).astype(np.int16)),
    "one buffer, filled again": reusing,
    "pauses": lambda: (x for each in pieces() for x in (None, [], [[], []], each)),
    "one block": lambda: [LOCKED],
    "under a second": lambda: [LOCKED[:, :4000]],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_source_gives_the_phase(form):
    assert is_locked(to_the_end(FORMS[form]()))


def test_iq_has_its_reference_names_and_unit():
    z = np.exp(2j * np.pi * np.outer([1, -4], np.arange(4 * RATE_HZ) / RATE_HZ))
    rig = hilsync.python_rig(pieces(z), RATE_HZ, names=["A", "B"], carrier_hz=2e6, unit="nm")
    with hilsync.Monitor(rig) as monitor:
        found = monitor.wait(math.inf)
        assert monitor.view().stream.amplitude_unit == "nm"
    assert (found.state, found.names) == ("unsynchronized", ("A", "B"))
    assert found.frequency_hz - 2e6 == pytest.approx([1, -4], abs=1e-3)


def test_samples_may_come_one_at_a_time():
    assert is_locked(to_the_end(iter(LOCKED.T[:2000].tolist()), names=["A", "B"]))


def test_a_fast_iterator_waits_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(own_driver, "_MOST_WAITING", 5000)
    monkeypatch.setattr("hilsync.acquire.worker._MOST_QUEUED", 20_000)
    to_the_end(pieces(np.ones((2, 200_000), complex), 200), run := tmp_path / "run.hilsync")
    found = command("inspect", run, "--json").json
    assert (found["samples"], found["gap_count"]) == (200_000, 0)


@pytest.mark.parametrize(
    "lost",
    [
        hilsync.Gap(),
        hilsync.Gap,
        hilsync.Gap(7),
        [[0.1], [math.nan]],
        [[math.inf], [0.1]],
        np.ma.masked_all((2, 7)),
    ],
    ids=range(6),
)
def test_no_phase_is_followed_across_a_gap(tmp_path, lost):
    turned = pieces(LOCKED * [[1], [-1]])
    found = to_the_end([*pieces(), lost, *turned[:5]])
    assert (found.state, "gap" in found.reason) == ("unknown", True)
    assert is_locked(to_the_end([*turned, lost, *pieces()], run := tmp_path / "run.hilsync"))
    assert gaps(run) == 1
    assert command("analyze", run).code == 0


def test_a_gap_of_known_length_keeps_the_time(tmp_path):
    block = np.ones((2, RATE_HZ), complex)
    to_the_end([block, hilsync.Gap(5 * RATE_HZ), block], run := tmp_path / "run.hilsync")
    assert hilsync.open(run).span_s == pytest.approx((0, 7), abs=1e-3)


def test_full_scale_is_an_overload():
    found = to_the_end(pieces(np.clip(LOCKED * [[1], [3]], -1, 1)), full_scale=1)
    assert (found.state, "oscillator 2 is clipped" in found.reason) == ("unknown", True)


@pytest.mark.parametrize(
    ("fault", "words"),
    [(None, "raised OSError: buffer overrun (test_own.py, line"), (np.ones((3, 9)), "(3, 9)")],
)
def test_a_function_that_fails_is_reported_and_called_again_after_a_gap(tmp_path, fault, words):
    cleaned, alerts, mended = [], [], threading.Event()

    def daq():
        try:
            if cleaned:
                mended.wait()
            yield from pieces()
            if not cleaned and fault is None:
                raise OSError("buffer\noverrun")
            yield None if cleaned else fault
        finally:
            cleaned.append(threading.current_thread())

    rig, run = hilsync.python_rig(daq, RATE_HZ), tmp_path / "run.hilsync"
    with hilsync.Monitor(rig, record=run, on_alert=alerts.append) as monitor:
        down = wait_until(lambda: words in (s := monitor.snapshot()).reason and s)
        assert down.state == "unknown"
        mended.set()
        assert is_locked(monitor.wait(math.inf))
    assert len(cleaned) == 2
    assert hilsync.AlertKind.LINK_LOST in [each.kind for each in alerts]
    assert gaps(run) == 1


@pytest.mark.parametrize("error", [ZeroDivisionError("no range"), SystemExit("no range")])
def test_an_iterator_that_fails_ends_the_run_with_the_cause_after_its_blocks(tmp_path, error):
    def daq():
        yield from pieces()
        raise error

    with pytest.raises(hilsync.HilsyncError, match=r"daq: raised \w+: no range") as raised:
        to_the_end(daq(), run := tmp_path / "run.hilsync")
    assert raised.value.__cause__ is error
    assert hilsync.open(run).span_s[1] > 2.9


def test_a_function_that_never_works_is_an_error_after_three_attempts():
    attempts = []

    def daq():
        attempts.append(1)
        raise OSError("no such board")

    with pytest.raises(hilsync.HilsyncError, match="daq: raised OSError: no such board") as raised:
        to_the_end(daq)
    assert (len(attempts), type(raised.value.__cause__.__cause__)) == (3, OSError)


@pytest.mark.parametrize(
    ("blocks", "options", "words"),
    [
        ([LOCKED.T], {}, r"\(24000, 2\).*transpose"),
        ([LOCKED.T], {"names": ["A", "B"]}, r"for 2 channel\(s\); transpose"),
        ([LOCKED], {"names": ["A", "B", "C"]}, "for 3 channel"),
        ([LOCKED, LOCKED[:1]], {}, r"\(1, 24000\), for 2 channel"),
        ([LOCKED, LOCKED + 0j], {}, "complex, after real"),
        ([[LOCKED]], {}, r"give \[channels, samples\]"),
        ([1.5], {}, r"give \[channels, samples\]"),
        ([[[1, 2], [1]]], {}, "rows differ in length"),
        (["1,2,3"], {}, "is not a block"),
        (lambda: {"x": 1}, {}, "is not a block"),
        ([], {}, "ended before any block"),
        ([LOCKED], {"carrier_hz": 5e3}, "carrier"),
    ],
)
def test_a_wrong_block_is_named(blocks, options, words):
    with pytest.raises(hilsync.InputError, match=words):
        to_the_end(blocks, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"blocks": LOCKED},
        {"blocks": "daq.py"},
        {"blocks": 3},
        {"sample_rate_hz": 0},
        {"sample_rate_hz": "fast"},
        {"names": "AB"},
        {"names": ["A", "A"]},
        {"window_s": -1},
        {"full_scale": math.nan},
        {"topology": "star"},
        {"unit": None},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_wrong_argument_is_named(options):
    with pytest.raises(hilsync.InputError) as raised:
        hilsync.python_rig(**{"blocks": generator, "sample_rate_hz": 1e3} | options)
    assert [raised.value.field] == list(options)


def test_a_monitor_that_is_handed_the_function_itself_says_what_to_do():
    with pytest.raises(hilsync.InputError, match="python_rig"):
        hilsync.Monitor(generator)


def test_closing_runs_the_clean_up_on_the_sources_own_thread():
    threads = []

    def daq():
        threads.append(threading.current_thread())
        try:
            yield from endless()
        finally:
            threads.append(threading.current_thread())

    rig = hilsync.python_rig(daq, RATE_HZ)
    with hilsync.Monitor(rig) as monitor:
        wait_until(lambda: is_locked(monitor.snapshot()))
    wait_until(lambda: len(threads) == 2)
    assert threads[0] is threads[1] is not threading.current_thread()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "words"), [(30, "stale"), (0, "Starting")])
def test_a_source_that_blocks_is_unknown_and_does_not_hang_the_closing(count, words):
    entered, released, cleaned = threading.Event(), threading.Event(), threading.Event()

    def daq():
        try:
            yield from pieces()[:count]
            entered.set()
            released.wait()
            yield from endless()
        finally:
            cleaned.set()

    with hilsync.Monitor(hilsync.python_rig(daq, RATE_HZ, start_up_s=1e6)) as monitor:
        wait_until(lambda: entered.is_set() and words in monitor.snapshot().reason)
        assert monitor.snapshot().state == "unknown"
    assert not cleaned.is_set()
    released.set()
    wait_until(cleaned.is_set)


def test_a_source_that_never_gives_a_block_is_an_error():
    with pytest.raises(hilsync.HilsyncError, match=r"no block within 0\.1 s"):
        to_the_end(lambda: None, start_up_s=0.1)


@pytest.mark.slow
def test_the_example_is_a_dozen_lines_and_finds_its_radian(capsys):
    path = ROOT / "examples" / "own_source.py"
    code = path.read_text("utf-8").split("\n", 2)[2]
    assert len([line for line in code.splitlines() if line]) <= 12
    assert code in (ROOT / "docs" / "how-to" / "own-source.md").read_text("utf-8")
    with lasting_until(lambda monitor, view: has_verdict(monitor, view) and view.time_s > 3):
        runpy.run_path(str(path))
    assert capsys.readouterr().out == "fully_locked [ 0.  57.3]\n"


@pytest.mark.parametrize(
    "keys",
    [
        'driver = "python"\nsource = "lab_code:blocks"',
        'driver = "lab_code:blocks"',
        'driver = "lab_code"',
        'driver = "lab_code.py"',
        'driver = "sound-card"\nstand_in = "lab_code.py"',
        'driver = "simulator"\nblocks = "lab_code:blocks"',
    ],
)
def test_no_rig_file_can_name_code(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab_code.py").write_text("open('ran', 'w').close()")
    (tmp_path / "rig.toml").write_text(f"[devices.daq]\n{keys}\n")
    for line in ("probe", "probe --emulate", "run", "run --emulate"):
        result = command(line, "rig.toml")
        assert (result.code, "devices.daq." in result.err) == (2, True), line
    assert not (tmp_path / "ran").exists()


def test_the_code_runs_neither_before_the_monitor_starts_nor_in_a_replay(tmp_path):
    calls = []
    rig = hilsync.python_rig(lambda: calls.append(1) or generator(), RATE_HZ)
    monitor = hilsync.Monitor(rig, record=(run := tmp_path / "run.hilsync"))
    assert not calls
    with monitor:
        monitor.wait(math.inf)
    assert command("replay", run, "--json").json["state"] == "fully_locked"
    assert calls == [1]
