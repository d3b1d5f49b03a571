"""Verdicts on records from an imperfect bench. benchmarks/verdicts.py has the whole table."""

import numpy as np
import pytest
from imperfect import CASES, DURATION_S, Change, Dead, Free, Locked, Outcome, Ratio, generate

import hilsync
from support import ROOT, command

SEEDS = range(3)
IQ = "--rate 10000 --kind iq"
SHARED = {
    "dead_channel_with_crosstalk": (IQ, Dead((1,))),
    "dead_channel_with_feedthrough": (IQ, Dead((1,))),
    "weak_oscillator_under_crosstalk": (IQ, Free()),
    "quiet_free_pair": (IQ, Free(may_be_unknown=True)),
    "free_pair_with_flicker": (IQ, Free(may_be_unknown=True)),
    "locked_pair_at_3_dB": (IQ, Locked()),
    "lock_lost": (IQ, Change(0.208 / DURATION_S, lost=True)),
    "three_to_two": ("--rate 80000 --kind waveform", Ratio((3, 2))),
    "twisted_ring": (f"{IQ} --topology ring", Locked((tuple(range(8)),), 3, scores_winding=True)),
}


@pytest.mark.parametrize(("kind", "form"), CASES)
def test_no_verdict_is_wrong_and_at_most_one_is_undecided(tmp_path, kind, form):
    outcomes, report = [], []
    for seed in SEEDS:
        record, path = generate(kind, form, seed), tmp_path / f"{seed}.npy"
        np.save(path, record.signals)
        result = hilsync.analyze(path, **record.options).to_json()
        score = record.truth.score(result)
        outcomes.append(score.outcome)
        report.append(f"seed {seed}: {score}; {result['state']}: {result['reason']}")
    assert Outcome.WRONG not in outcomes, "\n".join(report)
    assert outcomes.count(Outcome.UNDECIDED) <= 1, "\n".join(report)


@pytest.mark.parametrize("name", SHARED)
def test_records_from_another_generator_get_their_right_verdicts(name):
    path = ROOT.parent / "shared" / "imperfect" / f"{name}.npy"
    if not path.exists():
        pytest.skip(f"the record {path.name} is not in ../shared/imperfect")
    options, truth = SHARED[name]
    result = command("analyze --json", path, options).json
    score = truth.score(result)
    assert score.outcome is Outcome.RIGHT, f"{score.why}; {result['state']}: {result['reason']}"
