"""The timeline against a night whose slip and voltages are known."""

import re
import shutil
import sqlite3
import time
import tracemalloc
from collections import deque
from contextlib import closing, nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hilsync
from hilsync.analysis import State
from hilsync.analysis.snapshot import Episode
from hilsync.display.timeline import clock, live, stored
from hilsync.display.timeline.building import overview_of, timeline_of
from hilsync.display.timeline.data import Overview, States
from hilsync.display.timeline.drawing import Scale, line_of
from hilsync.display.timeline.happenings import happenings, slip_near, summary
from hilsync.display.timeline.navigation import Navigation
from hilsync.display.timeline.readings import readings_at
from hilsync.display.timeline.stored import StoredHistory
from hilsync.display.timeline.worker import TimelineWorker, Wanted
from hilsync.history.series import Step
from hilsync.interfaces.data import Frame, FrameInfo
from hilsync.monitor.journal import Journal
from hilsync.offline.convert import converted
from hilsync.readers import FileOptions
from hilsync.rig.replay import following_rig
from hilsync.simulator.bench import Bench
from night import BEGAN_S, CARRIER_HZ, NAMES, OFFSET_HZ, SLIPPING, Night
from support import ROOT, wait_until
from tunable import ring

NIGHT = Night(hours=0.5, slip_s=1234.5)


def finished(history):
    while history.advance(history.span_s) is not None:
        pass
    return closing(history)


def whole(history, pixels=500):
    return timeline_of(history, history.span_s, pixels, "V")


@pytest.fixture(scope="module", params=[False, True], ids=["stored", "first release"])
def history(request, tmp_path_factory):
    path = NIGHT.write(tmp_path_factory.mktemp("night") / "a.hilsync", first_release=request.param)
    before = path.read_bytes()
    with finished(StoredHistory(hilsync.open(path))) as opened:
        yield opened
    assert path.read_bytes() == before


def test_one_slip_shows_in_every_lane_of_the_overview(history):
    timeline = whole(history, pixels=20)
    assert len(timeline.rows) <= 22
    turns = [curve.last[-1, 0] - curve.last[0, 0] for curve in timeline.lane("phase").curves]
    assert turns == pytest.approx([0, 0, 0, 1, -1, 0, 0], abs=0.01)
    least = abs(np.exp(0.1j * np.arange(8)).sum() - 2 * np.exp(0.4j)) / 800
    assert timeline.rows.low.min() == pytest.approx(least, rel=0.01)
    fastest = [np.nanmax(curve.high) - CARRIER_HZ for curve in timeline.lane("frequency").curves]
    assert (np.array(fastest) > OFFSET_HZ + 0.5).tolist() == [name == "E" for name in NAMES]
    assert State.PARTIALLY_LOCKED in timeline.states.during(NIGHT.slip_s, NIGHT.slip_s + 2)


def test_the_loss_of_lock_leads_to_the_slip_and_its_voltages(history):
    overview = overview_of(history)
    (loss,) = (each for each in happenings(overview) if each.is_loss)
    assert f"Lock was lost once, at {loss.when}." in summary(overview)[1]
    timeline = timeline_of(history, loss.surroundings(overview), 800, "V")
    slip_s = slip_near(timeline, loss.time_s, overview.window_s)
    assert slip_s == pytest.approx(NIGHT.slip_s, abs=0.15)
    readings = readings_at(timeline, slip_s)
    assert re.match("Partially locked|Fully locked, but lost .* later", readings.state)
    assert readings.settings["bias_E"] == f"{NIGHT.bias(slip_s):g} V"
    assert readings.when.startswith(
        time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(BEGAN_S + slip_s))
    )


def test_zooming_reaches_the_samples_and_keeps_the_frequency_as_steady(history):
    timeline, data = timeline_of(history, (600.0, 602.0), 800, "V"), history._run.read(600, 602)
    amplitude = timeline.lane("amplitude").curves[SLIPPING]
    inside = (amplitude.last_s > 599.99) & (amplitude.last_s < 602.01)
    assert amplitude.last_s[inside] == pytest.approx(data.time_s)
    assert amplitude.last[inside, 0] == pytest.approx(abs(data.z[:, SLIPPING]))
    hertz = timeline.lane("frequency").curves[0].last - CARRIER_HZ
    assert hertz == pytest.approx(OFFSET_HZ, abs=0.01)


def test_a_file_without_a_history_is_sampled_first_and_says_so(tmp_path):
    night = replace(NIGHT, hours=4)
    with closing(
        StoredHistory(hilsync.open(night.write(tmp_path / "a", first_release=True)))
    ) as old:
        next(old._work)
        timeline = whole(old)
        assert "only sampled" in old.progress()
        assert timeline.rows.last_s[-1] > 0.9 * 4 * 3600
        assert np.isnan(timeline.lane("phase").curves[0].last).all()
        assert summary(overview_of(old))[0] is None
        while not any(each.is_loss for each in happenings(overview_of(old))):
            assert old.advance(old.span_s) is not None
        assert "Judged" in old.progress()  # The slip was looked at before the rest.
        assert "at least once" in summary(overview_of(old))[1]


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM history WHERE series = 'amplitudes' AND first_s > 1000 OR level > 4",
        """UPDATE meta SET json = '{"format": 99}' WHERE key = 'history'""",
        "DROP TABLE history",
    ],
    ids=["cut short", "newer", "dropped"],
)
@pytest.mark.parametrize("most", [1, 2**22])
def test_a_history_that_cannot_serve_is_made_up_from_the_amplitudes(
    tmp_path, monkeypatch, damage, most
):
    monkeypatch.setattr(stored, "_MOST_UNSUMMARISED", most)
    with closing(sqlite3.connect(path := NIGHT.write(tmp_path / "a.hilsync"))) as db, db:
        db.execute(damage)
    with finished(StoredHistory(hilsync.open(path))) as history:
        phase = whole(history, pixels=50).lane("phase").curves[SLIPPING - 1]
    assert phase.last_s[-1] == pytest.approx(1799.95)
    assert phase.last[-1, 0] - phase.last[0, 0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "path", ["release/files/run.hilsync", "hilsync/recording/history-1.hilsync"]
)
def test_stored_runs_show_their_voltages_and_states(tmp_path, path):
    run = hilsync.open(shutil.copy(ROOT / "tests" / path, tmp_path))
    with finished(StoredHistory(run)) as history:
        timeline = whole(history)
        assert (history._rebuilder is None) == ("history" in path)
    lane = timeline.lane("setting:V")
    assert lane.curves[lane.names.index("bias_A")].high.max() == 0.5
    assert State.FULLY_LOCKED in timeline.states.during(*run.span_s)


def test_a_files_waveform_is_shown_whole_and_down_to_its_samples(tmp_path):
    times_s = np.arange(600_000) / 1e4
    wave = np.cos(2 * np.pi * 440 * times_s[:, None] + [0, 1]).astype(np.float32)
    wave[456_789, 1] = 50
    np.save(tmp_path / "a.npy", wave)
    with converted([tmp_path / "a.npy"], FileOptions(rate_hz=1e4), 4) as (run, original):
        with finished(StoredHistory(run, original=original)) as history:
            overview, close = whole(history, 100), timeline_of(history, (45.678, 45.68), 500, "V")
    assert overview.clock is None
    assert [curve.high.max() for curve in overview.lane("signal").curves] == [1, 50]
    curve = close.lane("signal").curves[1]
    assert np.diff(curve.last_s) == pytest.approx(1e-4)
    assert curve.last[:, 0].tolist() == wave[(curve.last_s * 1e4).round().astype(int), 1].tolist()
    assert readings_at(close, 45.6789).signal["2"] == "50.00 V"


def fed(setup):
    """A live history, and the queue of frames that it takes."""
    waiting = deque()
    queue = SimpleNamespace(
        setup=setup, drain=lambda: [waiting.popleft() for _ in range(len(waiting))]
    )
    runtime = SimpleNamespace(journal=Journal(), subscribe=lambda: nullcontext(queue), status=None)
    return live.LiveHistory(runtime), waiting, runtime.journal


@pytest.mark.slow
def test_a_live_history_stays_bounded_and_forgets_no_extreme(monkeypatch):
    monkeypatch.setattr(live, "KEPT", 64)
    night, random, sizes = Night(slip_s=123.4), np.random.default_rng(0), []
    history, waiting, journal = fed(FrameInfo(NAMES, "iq", 10.0, 0.05, CARRIER_HZ))
    tracemalloc.start()
    for minute in range(0, 720, 2):
        times_s = 60 * minute + np.arange(2400) / 20
        waiting.append(Frame(night.amplitudes(times_s, random), times_s[0]))
        for i, time_s in enumerate(times_s[::200]):
            journal.on_step(Step.of_setting(time_s, "bias", "V", 99.0 if time_s == 130 else i))
        history.advance((0, 0))
        pages = history._db.execute("PRAGMA page_count").fetchone()[0]
        sizes.append((pages, tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    with closing(history):
        timeline, recent = whole(history), timeline_of(history, (43_180, 43_200), 500, "V")
    assert sizes[-1][0] < 1.3 * sizes[len(sizes) // 4][0]
    assert sizes[-1][1] < sizes[len(sizes) // 4][1] + 200_000
    assert timeline.rows.low[0, 0] < 0.0075 < timeline.rows.low[1:, 0].min()
    assert timeline.lane("setting:V").curves[0].high.max() == 99
    assert np.diff(recent.rows.first_s) == pytest.approx(0.6, abs=0.06)


@pytest.mark.slow
def test_a_run_and_its_file_show_the_same_knobs_notes_and_gap(tmp_path):
    with (
        Bench(ring(tmp_path)) as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor,
    ):
        with TimelineWorker(lambda: live.LiveHistory(monitor.runtime)) as worker:
            monitor.connect()
            monitor.guard.arm("bias_A")
            monitor.set({"bias_A": "0.1 V"})
            wait_until(lambda: monitor.snapshot().state == "fully_locked")
            monitor.start_recording(path := tmp_path / "a.hilsync")
            began_s = wait_until(lambda: hilsync.open(path).span_s[1])
            wait_until(lambda: monitor.view().time_s > began_s + 0.5)
            monitor.note("pulling the cable")
            bench.fault("board", "unplugged", seconds=1.5)
            worker.show(Wanted(None, 500, "V"))
            wait_until(
                lambda: (
                    len(worker.timeline.gaps)
                    and worker.timeline.end_s > worker.timeline.gaps[0, 1] + 1
                )
            )
            shown, found = worker.timeline, worker.happenings
    with finished(StoredHistory(hilsync.open(path))) as history:
        for timeline, listed in (
            (shown, found),
            (whole(history), happenings(overview_of(history))),
        ):
            ((start_s, end_s),) = timeline.gaps[:1]
            before = readings_at(timeline, start_s - 0.2)
            assert (before.state, before.settings["bias_A"], before.settings["coupling"]) == (
                "Fully locked",
                "0.1 V",
                "0 V",
            )
            assert timeline.states.during(middle_s := (start_s + end_s) / 2, middle_s) == [
                State.UNKNOWN
            ]
            assert readings_at(timeline, middle_s).order == "unknown"
            assert np.isnan(line_of(timeline, timeline.lanes[0], timeline.rows)).any()
            assert {"note", "alert"} <= {each.kind for each in listed}


def test_a_damaged_file_stops_its_history_with_a_reason(tmp_path):
    with (
        closing(sqlite3.connect(path := NIGHT.write(tmp_path / "a", first_release=True))) as db,
        db,
    ):
        db.execute("UPDATE frames SET z = x'00'")
    with TimelineWorker(lambda: StoredHistory(hilsync.open(path))) as worker:
        wait_until(lambda: worker.error)
    assert "is damaged" in worker.overview.progress


def test_the_view_stays_within_the_run_and_finds_its_way_back():
    view = Navigation()
    view.extend((0.0, 100.0), 0.01)
    view.zoom(0.1, 50.0)
    assert view.span_s == (45, 55)
    view.go((-20.0, 10.0))
    assert view.span_s == (0, 30)
    view.zoom(1e-9, 15.0)
    assert view.span_s == pytest.approx((14.96, 15.04))
    view.back()
    view.pan(1e9)
    view.extend((0.0, 110.0), 0.01)
    assert view.span_s == (80, 110)
    view.zoom(10, 100.0)
    assert view.chosen_s is None


@pytest.mark.parametrize(
    ("low", "high", "unit", "title", "tick"),
    [
        (2.2e6 - 0.4, 2.2e6 + 0.7, "Hz", "y − 2.2 MHz (Hz)", "0.5"),
        (0.0009, 0.0012, "V", "y (mV)", "1"),
        (0.0009, 0.0012, "file units", "y (1e-3 file units)", "1"),
        (-5.0002, -5.0001, "V", "y + 5 V (µV)", "-150"),
    ],
)
def test_an_axis_keeps_its_numbers_short(low, high, unit, title, tick):
    scale = Scale.of(low, high, unit)
    assert scale.title("y") == title
    assert tick in [text for _, text in scale.ticks(low, high, 3)]


def test_clock_ticks_fall_on_round_times_also_for_a_slow_simulator():
    slow = clock.Clock(np.array([0.0, 36.0]), BEGAN_S + np.array([0.0, 3600.0]))
    ticks = slow.ticks(0, 36, 6)
    assert np.diff([at for at, _ in ticks]) == pytest.approx(6)
    for at, text in ticks:
        assert time.strftime("%H:%M:%S", time.localtime(round(BEGAN_S + 100 * at))) == f"{text}:00"
    assert [clock.elapsed(*each) for each in ((3599.96, 0.1), (0.0125, 1e-4), (0, 1))] == [
        "1:00:00.0",
        "12.5 ms",
        "0 s",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("first_release", [False, True])
def test_a_run_that_outlives_its_data_says_so_and_keeps_the_voltages_apart(tmp_path, first_release):
    path = tmp_path / "a.hilsync"
    with Bench(ring(tmp_path)) as bench:
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path), record=path) as monitor:
            with TimelineWorker(lambda: live.LiveHistory(monitor.runtime)) as worker:
                monitor.connect()
                monitor.guard.arm("bias_A")
                monitor.set({"bias_A": "0.2 V"})
                set_s = wait_until(lambda: monitor.view().time_s)
                wait_until(lambda: monitor.view().time_s > set_s + 0.5)
                wait_until(lambda: monitor.snapshot().state == "fully_locked")
                bench.fault("board", "unplugged", seconds=600)
                wait_until(lambda: np.ptp(worker.overview.outage_s or 0) > 2)
                assert worker.overview.states.episodes[-1].state == State.UNKNOWN
    if first_release:
        with closing(sqlite3.connect(path)) as db, db:
            db.execute("DROP TABLE history")
            db.execute("UPDATE events SET json = json_remove(json, '$.silence_s')")
    with finished(StoredHistory(run := hilsync.open(path))) as history:
        (state, said), timeline = summary(overview_of(history)), whole(history)
    assert state is None
    assert re.search(r"The data end at [\d:]+, but the run went on for", said)
    last_s = run.span_s[1]
    voltages = [readings_at(timeline, t).settings["bias_A"] for t in (last_s, last_s + 1)]
    assert voltages == ["0.2 V", "0.2 V"]
    assert timeline.lane("setting:V").curves[0].last[-1, 0] == 0
    with hilsync.Monitor(following_rig(run)) as follower:
        assert follower.wait(60).reason == "The data stopped before the run ended."


def test_a_loss_behind_a_long_unknown_is_not_given_a_time_that_is_not_known():
    states = State.FULLY_LOCKED, State.UNKNOWN, State.PARTIALLY_LOCKED
    episodes = tuple(map(Episode, (0, 1000, 2000), (1000, 2000, 3000), states))
    overview = Overview((0, 3000), States(episodes), window_s=2.0, unfinished=True)
    assert summary(overview) == (
        None,
        "50 min. Lock was lost once, between 0:16:40 and 0:33:20. The state is unknown for "
        "16.7 min, from 0:16:40. It is still being recorded, or was cut short.",
    )


def test_a_long_file_with_a_gap_and_a_slip_is_judged_in_short_windows(tmp_path):
    t = np.r_[0:100:0.01, 150:600:0.01]
    phase = np.outer(4 * np.arctan(np.exp(np.clip(8 * (t - 400), -40, 40))), [0, 1]) + t[:, None]
    z = np.exp(1j * phase) + 0.01 * np.random.default_rng(0).standard_normal((t.size, 4)).view(
        complex
    )
    np.savetxt(tmp_path / "a.csv", np.column_stack([t, z.view(float)]), delimiter=",")
    with converted([tmp_path / "a.csv"], FileOptions(kind="iq"), 4) as (run, original):
        with finished(StoredHistory(run, original=original)) as history:
            overview = overview_of(history)
    locked, unknown = [State.FULLY_LOCKED], [State.UNKNOWN]
    during = overview.states.during
    assert [during(*s) for s in ((6, 97), (101, 149), (160, 395), (410, 599))] == [
        locked,
        unknown,
        locked,
        locked,
    ]
    (loss,) = (each for each in happenings(overview) if each.is_loss)
    assert loss.surroundings(overview) == pytest.approx((400, 400), abs=30)
