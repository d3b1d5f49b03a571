"""Analysing a large CSV file, against merely loading it with NumPy.

HILSYNC_TABLE_MB sets the file's size, 1000 by default. Each side is a whole process, start-up
included, so a small file misses the target.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Comparison, require

RATE_HZ, CARRIER_HZ, CHANNELS = 1e6, 5e4, 4
MOST_MB = 500
ROWS = 100_000


def compare():
    megabytes = float(os.environ.get("HILSYNC_TABLE_MB", 1000))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        analyze = "-m", "hilsync", "analyze", "--json", path
        _write(path, 1)
        _run(*analyze)  # Compiles the kernels.
        rows = _write(path, megabytes)
        output, ours_s, ours_mb = _run(*analyze)
        load = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
        _, peer_s, peer_mb = _run("-c", load, path)
    result = json.loads(output)
    require(result["state"] == "fully_locked", f"the state is {result['state']}")
    require(result["window"] > 0.99 * rows / RATE_HZ, "part of the file was left out")
    require(not ours_mb > MOST_MB, f"the analysis took {ours_mb:.0f} MB, over {MOST_MB} MB")
    yield Comparison(
        f"{megabytes:g} MB of CSV, {rows:,} rows of {CHANNELS} channels",
        f"hilsync analyze, in {ours_mb:.0f} MB",
        ours_s,
        f"numpy.loadtxt, in {peer_mb:.0f} MB",
        peer_s,
        0.5,
    )


def _write(path, megabytes):
    """Returns the number of rows. A block of whole cycles is repeated, which saves formatting."""
    theta = 2 * np.pi * CARRIER_HZ / RATE_HZ * np.arange(ROWS)[:, None] + np.arange(CHANNELS) / 4
    signals = np.cos(theta) + 0.05 * np.random.default_rng(0).normal(size=theta.shape)
    cells = [",".join(f"{x:.6e}" for x in row) for row in signals.tolist()]
    rows = 0
    with path.open("w") as file:
        file.write(",".join(["Time (s)", *(f"CH{i + 1} (V)" for i in range(CHANNELS))]) + "\n")
        while file.tell() < 1e6 * megabytes:
            file.writelines(f"{i / RATE_HZ:.6f},{row}\n" for i, row in enumerate(cells, rows))
            rows += ROWS
    return rows


def _run(*arguments):
    """Python's output, seconds and peak megabytes. Windows does not report the last."""
    began_s, peak_mb = time.perf_counter(), float("nan")
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    require(process.returncode == 0, f"python {arguments[0]} {arguments[1]} failed")
    return output, time.perf_counter() - began_s, peak_mb
