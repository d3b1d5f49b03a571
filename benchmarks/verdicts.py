"""How often the verdict is true on an imperfect bench: python benchmarks/verdicts.py

The records and their truths come from tests/imperfect.py. Seeds are fresh on each run, unless
--seed repeats one. The exit code is 1 if a target is missed.
"""

import argparse
import secrets
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from timing import Figure

import hilsync
from hilsync.errors import InputError

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from imperfect import CASES, MOST_EDGE_ERROR, Outcome, Score, generate

COUNT = 80
MOST_WRONG, MOST_WRONG_IN_A_ROW, LEAST_RIGHT_IN_A_ROW = 0.005, 0.075, 0.85


def compare():
    return table(list(CASES), fresh_seed(), COUNT)


def fresh_seed():
    return secrets.randbelow(10**9)


def table(cases, first_seed, count, list_failures=False):
    """Prints each row as it is finished, and returns a `Figure` for each target."""
    seeds, rows, edge_errors = range(first_seed, first_seed + count), {}, []
    print(f"Seeds {seeds[0]} to {seeds[-1]}\n")
    _print_line("kind", "form", "records", *(outcome.value for outcome in Outcome))
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            judged = [_judge(generate(*case, seed), Path(folder) / "record.npy") for seed in seeds]
            rows[case] = Counter(score.outcome for score, _ in judged)
            edge_errors += [s.edge_error for s, _ in judged if s.edge_error is not None]
            _print_row(*case, rows[case])
            for seed, (score, said) in zip(seeds, judged, strict=True):
                if list_failures and score.outcome is not Outcome.RIGHT:
                    print(f"    {(*case, seed)} {score.outcome.value}, {score.why}. {said}")
    total = sum(rows.values(), Counter())
    _print_row("all", "", total)
    print()
    return _targets(rows, total, edge_errors)


def _judge(record, path):
    """The record's score, and what hilsync said."""
    np.save(path, record.signals)
    try:
        result = hilsync.analyze(path, **record.options).to_json()
    except InputError as error:
        return Score(Outcome.WRONG, "a good record was refused"), str(error)
    return record.truth.score(result), f"{result['state']}: {result['reason']}"


def _targets(rows, total, edge_errors):
    def share(outcome, counts):
        return counts[outcome] / counts.total()

    wrong = share(Outcome.WRONG, total)
    most_wrong, wrong_case = max((share(Outcome.WRONG, row), case) for case, row in rows.items())
    least_right, right_case = min((share(Outcome.RIGHT, row), case) for case, row in rows.items())
    edge_error = max(edge_errors, default=None)
    return [
        Figure(f"{wrong:.2%} of all records wrong, target {MOST_WRONG:.1%}", wrong <= MOST_WRONG),
        Figure(
            f"At most {most_wrong:.1%} of a row wrong {wrong_case}, "
            f"target {MOST_WRONG_IN_A_ROW:.1%}",
            most_wrong <= MOST_WRONG_IN_A_ROW,
        ),
        Figure(
            f"At least {least_right:.1%} of a row right {right_case}, "
            f"target {LEAST_RIGHT_IN_A_ROW:.0%}",
            least_right >= LEAST_RIGHT_IN_A_ROW,
        ),
        Figure("Episode edges", None)
        if edge_error is None
        else Figure(
            f"The worst of {len(edge_errors)} episode edges is {edge_error:.1%} of the record off, "
            f"target {MOST_EDGE_ERROR:.0%}",
            edge_error <= MOST_EDGE_ERROR,
        ),
    ]


def _print_row(kind, form, counts):
    _print_line(kind, form, counts.total(), *(counts[outcome] for outcome in Outcome))


def _print_line(kind, form, *cells):
    print(f"{kind:29}{form:9}" + "".join(f"{cell:>10}" for cell in cells), flush=True)


def main():
    parser = argparse.ArgumentParser(description="Score hilsync's verdicts on imperfect records.")
    parser.add_argument("--seed", type=int, default=fresh_seed(), help="the first; default: fresh")
    parser.add_argument("--count", type=int, default=COUNT, help=f"for each row; default: {COUNT}")
    parser.add_argument("--kind", default="", help="only kinds whose name contains this")
    parser.add_argument("--form", choices=sorted({form for _, form in CASES}))
    parser.add_argument("--failures", action="store_true", help="list records that are not right")
    given = parser.parse_args()
    if given.count < 1 or given.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    cases = [(kind, form) for kind, form in CASES if given.kind in kind]
    cases = [(kind, form) for kind, form in cases if given.form in (None, form)]
    if not cases:
        kinds = "; ".join(dict.fromkeys(kind for kind, form in CASES if given.form in (None, form)))
        parser.error(f"no kind's name contains {given.kind!r}; choose from {kinds}")
    figures = table(cases, given.seed, given.count, given.failures)
    print(*figures, sep="\n")
    return int(any(figure.met is False for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
