"""The quick ways through a long run give what the slow ones do."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from long_runs import LongRun

import hilsync
from hilsync.analysis.frame_analyzer import FrameAnalyzer
from hilsync.analysis.locking import SLIP, count_slips
from hilsync.analysis.measured import Measured, Meter
from hilsync.analysis.pipeline import Pipeline
from hilsync.errors import InputError
from hilsync.figures.report import report_figure
from hilsync.recording import batches
from hilsync.recording.recorder import Recorder
from hilsync.recording.slice import RunSlice
from hilsync.report import _kernel as kernel
from hilsync.report.steps import LARGEST_STEP, Stepper, trusted
from hilsync.report.summary import RunSummary
from hilsync.rig.load import load_rig

pytestmark = pytest.mark.slow

LOCKED = LongRun(30, (0.0,) * 4, rate_hz=500.0, rows=100)
FAULTY = replace(LOCKED, gaps_s=(8,), flagged_s=(14, 14.2), noisy_s=(20, 22), writes_s=2.0)
KINDS = {
    "locked": LOCKED,
    "a pair with one slip": replace(LOCKED, beats_hz=(0.0, 0.0), slips_s=(17.0,)),
    "unlocked": replace(LOCKED, beats_hz=(-90, 2, 3.5, 110), rows=7),
    "losing lock": replace(LOCKED, beats_hz=(0, 0.6, 0, 0, 0), apart_s=(10, 20), writes_s=1.3),
    "two clusters": replace(LOCKED, beats_hz=(0, 4, 0, 4, 0, 4, 0), rows=5000),
    "faulty": FAULTY,
}


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 200_000)


def surveyed(path, *span_s):
    return RunSummary.of(RunSlice.of(hilsync.open(path), *span_s))


def flat(value, path=""):
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, each in items for k, v in flat(each, f"{path}/{key}").items()}


def alike(found):
    return {
        key: pytest.approx(value, rel=1e-8, abs=1e-9) if isinstance(value, float) else value
        for key, value in flat(found).items()
    }


def share_of_snapshots(path, from_s, monkeypatch):
    """Of the looks, after checking that the report is as it would be with one for each."""
    snapshot, taken = FrameAnalyzer.snapshot, []
    monkeypatch.setattr(FrameAnalyzer, "snapshot", lambda it: taken.append(0) or snapshot(it))
    quick, few = surveyed(path, from_s), len(taken)
    monkeypatch.setattr(Measured, "quiet", [])
    slow = surveyed(path, from_s)
    assert flat(quick.to_json()) == alike(slow.to_json())
    assert (quick.states.seen == slow.states.seen).all()
    return few / slow.states.seen.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_is_as_if_every_window_had_its_own_snapshot(kind, tmp_path, monkeypatch):
    assert share_of_snapshots(KINDS[kind].write(tmp_path / "a.hilsync"), 3.0, monkeypatch) < 0.6


@pytest.mark.parametrize(
    ("topology", "settings"),
    [
        ("chain", "beta = 0.12"),
        ("all", "n = 13\nbeta = 0.2\nwidth = 1.0"),
        ("ring", "beta = 0.08"),
    ],
    ids=["partly locked", "pairs that rest and slip", "amplitudes that beat together"],
)
def test_a_coupled_array_near_its_boundary_needs_few_snapshots(
    topology, settings, tmp_path, monkeypatch
):
    rig, path = tmp_path / "rig.toml", tmp_path / "a.hilsync"
    rig.write_text(
        f'format = 1\n[array]\ntopology = "{topology}"\n'
        f'[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\n{settings}\n'
    )
    loaded = load_rig(rig)
    stream = loaded.source.open()
    with closing(Recorder(path, None, history=False)) as recorder:
        pipeline = Pipeline(stream, loaded.readout, partial(recorder.add_frame, stream))
        while (pipeline.time_s or 0) < 25 * stream.window_s:
            pipeline.push(loaded.source.next_block())
    assert share_of_snapshots(path, 2 * stream.window_s, monkeypatch) < 0.1


@pytest.mark.parametrize("copied", [False, True])
def test_amplitudes_that_move_together_need_snapshots_only_if_one_is_a_copy(
    copied, make_run, monkeypatch
):
    times_s, random = np.arange(60_000) / 1000, np.random.default_rng(0)
    z = replace(LOCKED, beats_hz=(0.0, 0.0 if copied else 7.0)).amplitudes(times_s, random)
    z *= 1 + 0.02 * random.normal(size=1200).repeat(50)[:, None]
    if copied:
        z[:, 1] = 0.8 * z[:, 0]
    share = share_of_snapshots(make_run((0.0, z), names=tuple("AB")), 3.0, monkeypatch)
    assert share > 0.9 if copied else share < 0.1


@pytest.mark.parametrize("kind", ["losing lock", "faulty"])
def test_a_long_run_is_analysed_as_a_short_one_is(kind, tmp_path, monkeypatch):
    run = hilsync.open(KINDS[kind].write(tmp_path / "a.hilsync"))
    by_frames = run.analyze(9.5, 29.0).to_json()
    monkeypatch.setattr("hilsync.recording.run._WORTH_MEASURING", 0)
    assert flat(run.analyze(9.5, 29.0).to_json()) == alike(by_frames)


@pytest.mark.parametrize("rate_hz", [20.0, 500.0])
def test_slips_are_counted_against_the_cluster_wherever_it_lies(rate_hz, tmp_path):
    run = LongRun(30, (1.0,) + (0.0,) * 9, rate_hz=rate_hz, rows=4)
    found = surveyed(run.write(tmp_path / "a.hilsync")).to_json()
    assert found["slips_against"] == "2"
    assert [each["slips"] for each in found["oscillators"]] == [30] + [0] * 9


def test_steps_are_those_of_the_trusted_amplitudes(make_run):
    z = LOCKED.amplitudes(np.arange(9000) / 1000, np.random.default_rng(0))[:, :3]
    z[500, 0], z[700, 1], z[900, 2], z[1500:, 1] = np.nan, np.inf, 0, -z[1500:, 1]
    stretches = (0.0, z[:3000]), (3.0, z[3000:6000], [0, 4, 0]), (7.0, z[6000:])
    run = hilsync.open(make_run(*stretches, names=tuple("ABC")))
    data, meter, stepper = run.read(), Meter(run.setup), Stepper(run.setup)
    known, _ = trusted(run.setup, data.z, data.flags)
    steps = np.angle(known * np.roll(known, 1, axis=0).conj())
    steps[(np.abs(steps) > LARGEST_STEP) | data.after_gap[:, None]] = steps[0] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "BATCH", 1)
        found = [
            stepper.steps(batch, meter.measure(batch.z)).raw.T.copy()
            for batch in batches.batches(run, 0.0, 99.0, 800)
        ]
    np.testing.assert_allclose(np.vstack(found), steps, atol=1e-10)


def test_slips_are_counted_as_the_verdict_counts_them():
    gained = np.random.default_rng(0).normal(0, 2, (500, 5))
    away, slips = np.zeros((2, 2, 5))
    for part in np.array_split(gained, 3):
        kernel.count_slips(part, np.array([0, 3]), SLIP, away, slips)
    phase = np.vstack([np.zeros(5), gained.cumsum(axis=0)])
    assert slips.tolist() == [count_slips(phase - phase[:, [i]]).tolist() for i in (0, 3)]


def test_the_foot_counts_all_events_and_puts_a_late_note_before_early_writes(tmp_path):
    path = replace(LOCKED, writes_s=1.0).write(tmp_path / "a.hilsync")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("""INSERT INTO events VALUES (NULL, 29, 0, 'note', '{"text": "Late"}')""")
    lines = [text.get_text() for text in report_figure(surveyed(path)).subfigs[-1].texts]
    assert lines[1] == "0 s   knob: bias_0: write 0.1 V"
    assert lines[-2:] == ["29 s   note: Late", "… and 221 more, which hilsync export lists."]


def test_the_foot_reads_few_of_a_holds_many_arrivals(tmp_path):
    path = replace(LOCKED, writes_s=1.0).write(tmp_path / "a.hilsync")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE events SET json = replace(json, 'write', 'arrived') WHERE time_s > 9.5")
    summary = surveyed(path)
    assert len(list(summary.part.notable_events(20))) == 40
    lines = [text.get_text() for text in report_figure(summary).subfigs[-1].texts]
    assert lines[1] == "10 s   knob: bias_0: arrived 0.1 V"
    assert lines[-2:] == [
        "12 s   knob: bias_3: arrived 0.1 V",
        "… and 220 more, which hilsync export lists.",
    ]


def test_the_json_text_is_whole_however_many_events_there_are(tmp_path):
    summary = surveyed(replace(LOCKED, writes_s=0.1).write(tmp_path / "a.hilsync"))
    assert "".join(summary.json_text()) == json.dumps(summary.to_json())


@pytest.mark.parametrize(
    "damage", ["count = 99", "z = substr(z, 9)", "flags = x'00'", "z = 1", "last_s = 1e999"]
)
def test_a_damaged_row_is_refused(damage, tmp_path):
    path = LOCKED.write(tmp_path / "a.hilsync")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"UPDATE frames SET {damage} WHERE id = 70")
    with pytest.raises(InputError, match="is damaged"):
        surveyed(path)


@pytest.mark.parametrize("text", ["{", "[]"])
def test_a_damaged_event_is_refused(text, tmp_path):
    path = replace(LOCKED, writes_s=1.0).write(tmp_path / "a.hilsync")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE events SET json = ? WHERE id = 70", [text])
    with pytest.raises(InputError, match="is damaged"):
        report_figure(surveyed(path))
