"""`hilsync report` as a whole process, beside one that only reads every frame's bytes.

The runs are at 1 kHz in a live run's frames, with each of 8 knobs written every 2 s. The largest
takes 2.8 GB of the temporary folder. It has just been written, so it may be in the system's cache.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from timing import Figure, one_core, require

import hilsync  # noqa: F401  Before tests/, which has a folder of that name.

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from long_runs import LongRun

TARGET_S, TARGET_MB, HOUR_S = 10.0, 300.0, 3600.0
NIGHT = LongRun(12 * HOUR_S, slips_s=(26_123.4,), writes_s=2.0)
_FAULTS_S = tuple(range(500, 43_000, 850))
RUNS = {
    "locked": [replace(NIGHT, seconds=hours * HOUR_S) for hours in (0.75, 3, 12)]
    + [replace(NIGHT, beats_hz=(0.0,) * n, seconds=h * HOUR_S) for n, h in ((2, 12), (64, 1.5))],
    "unlocked": [replace(NIGHT, beats_hz=(-170, -95, -31, -2, 0, 7, 88, 160))],
    "losing lock, with 50 gaps": [
        replace(NIGHT, beats_hz=(0,) * 7 + (0.5,), apart_s=(2e4, 4e4), gaps_s=_FAULTS_S)
    ],
}
_READ = """
import sqlite3, sys
print(sum(len(z) for (z,) in sqlite3.connect(sys.argv[1]).execute("SELECT z FROM frames")))
"""
# A child's peak memory starts at its parent's size, so a small process starts each.
_WATCH = """
import json, subprocess, sys, time
began_s = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
taken_s, peak_mb = time.perf_counter() - began_s, float("nan")
if sys.platform != "win32":
    import resource
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak_mb = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([taken_s, peak_mb]))
"""


def compare():
    with tempfile.TemporaryDirectory() as folder, one_core():
        path, page = Path(folder, "night.hilsync"), Path(folder, "night.pdf")
        report = "-m", "hilsync", "report", path, page, "--force"
        replace(NIGHT, seconds=1200).write(path)
        _measured(*report)  # Compiles.
        for kind, runs in RUNS.items():
            for run in runs:
                path.unlink()
                run.write(path)
                peer, ours = (
                    min(_measured(*job) for _ in range(2)) for job in (("-c", _READ, path), report)
                )
                yield Figure(
                    f"{run.seconds / HOUR_S:g} h of {len(run.beats_hz)} oscillators, {kind}, "
                    f"{path.stat().st_size / 1e9:.2f} GB\n"
                    f"  {ours[0]:6.2f} s {ours[1]:5.0f} MB  hilsync report\n"
                    f"  {peer[0]:6.2f} s {peer[1]:5.0f} MB  reading every frame with sqlite3\n"
                    f"  target {TARGET_S:g} s and {TARGET_MB:g} MB",
                    ours[0] <= TARGET_S and not ours[1] > TARGET_MB,
                )


def _measured(*arguments):
    """Python's seconds and peak megabytes. Windows does not report the last."""
    done = subprocess.run(
        [sys.executable, "-c", _WATCH, *arguments], capture_output=True, text=True
    )
    require(done.returncode == 0, done.stderr)
    return tuple(json.loads(done.stdout))
