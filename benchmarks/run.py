"""Time hilsync against the usual way to do the same job: python benchmarks/run.py [NAME...]

To add a benchmark, write a module here whose `compare()` gives each `timing.Comparison` or
`Figure`, and list it in BENCHMARKS. A peer that is not installed is left out, and named.
The exit code is 1 if a ratio misses its target.
"""

import argparse
import importlib
import os
import sys

BENCHMARKS = (
    "amplitude",
    "duffing",
    "demodulator",
    "prediction",
    "boundary",
    "scan",
    "start",
    "table",
    "coupling",
    "window",
    "history",
    "report",
    "live",
    "verdicts",
)
THREADED = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def main() -> int:
    parser = argparse.ArgumentParser(description="Time hilsync against its peers, on one thread.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    # The libraries read these as they load, so nothing above may import NumPy.
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in THREADED})
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    missed = False
    for name in names:
        for comparison in importlib.import_module(name).compare():
            print(f"{name}: {comparison}\n", flush=True)
            missed |= comparison.met is not None and not comparison.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
