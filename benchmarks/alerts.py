"""Seconds from a fault on the emulated bench to its first alert, with `hilsync run` and no window.

python benchmarks/alerts.py [REPEATS]
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hilsync
from hilsync.simulator.bench import Bench

EXAMPLES = Path(__file__).parents[1] / "examples"
PROGRAM = """
import json, pathlib, sys
pathlib.Path(__file__).with_name(json.load(sys.stdin)["kind"] + ".told").touch()
"""
ARMED = "--arm", "--set", "bias_A=0.01V"
CASES = [  # The rig, what fails, how, and further options.
    ("tunable-ring", "board", "unplugged", ()),
    ("tunable-ring", "board", "lost", ()),
    ("tunable-ring", "dac", "unplugged", ARMED),
    ("tunable-ring", "dac", "lost", ARMED),
    ("tunable-ring", "dac", "unplugged", ()),
    ("pair-on-lock-ins", "left", "unplugged", ()),
    ("pair-on-lock-ins", "left", "lost", ()),
    ("pair-on-lock-ins", "left", "overload", ()),
    ("pair-on-lock-ins", "B", "dead", ()),
    ("ring-on-scopes", "second", "unplugged", ()),
    ("ring-on-scopes", "second", "lost", ()),
    ("tunable-ring", "", "uncoupled", ()),
]
LONGEST_S = 60


def delays(folder: Path, rig: str, name: str, fault: str, more: tuple[str, ...]) -> str:
    (program := folder / "tell.py").write_text(PROGRAM)
    run_file, path = folder / "a.hilsync", shutil.copy(EXAMPLES / f"{rig}.toml", folder)
    with Bench(path) as bench:
        words = "run", bench.rig_path, "--record", run_file, "--on-alert", program, *more
        line = [sys.executable, "-m", "hilsync", *map(str, words)]
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            try:
                next(said for said in run.stdout or () if b"Fully locked" in said)
                time.sleep(1 + random.random())  # Not in step with the knobs' read-backs.
                began_s, found = time.monotonic(), {}
                if name:
                    bench.fault(name, fault, LONGEST_S)
                else:
                    bench.array.tune(beta=0)
                while len(found) < 2 and (since_s := time.monotonic() - began_s) < LONGEST_S:
                    if any(event.kind == "alert" for event in hilsync.open(run_file).events()):
                        found.setdefault("file", f"{since_s:.1f} s")
                    for told in folder.glob("*.told"):
                        found.setdefault("program", f"{since_s:.1f} s ({told.stem})")
                    time.sleep(0.05)
            finally:
                run.kill()
    return f"file {found.get('file', 'never')}, program {found.get('program', 'never')}"


if __name__ == "__main__":
    for case in CASES:
        for _ in range(int(sys.argv[1]) if sys.argv[1:] else 1):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
                print(*case[:3], *case[3][:1], delays(Path(temporary), *case), flush=True)
