"""How often `hilsync verify` is right on the emulated bench: python benchmarks/verify.py [CASE...]

Each run is the whole command, on a serial board and a QDAC-II with 3% of cross-talk between knobs.
The exit code is 1 if any verdict is not the true one.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

CASES = {
    "locked": ("frequencies = [-0.1, 0.1]", ["locked", "locked"]),
    "free": (
        "frequencies = [0.0, 0.0]\nbeta = 0.0\nthermal_noise = 0.0002\ndrift = 0.0001",
        ["free", "free"],
    ),
    "leak": ('dead = ["B"]\nleakage = { B = { A = 0.03 } }', ["free", "no_oscillator"]),
}
RIG = """
[array]
topology = "all"
[devices.board]
driver = "serial-board"
address = "COM3"
[devices.dac]
driver = "qdac2"
address = "TCPIP::dac.example::5025::SOCKET"
[bench]
crosstalk = { bias_A = { "frequency:B" = 0.0075 }, bias_B = { "frequency:A" = 0.0075 } }
"""
OSCILLATOR = """
[[oscillators]]
name = "{0}"
input = "board:{1}"
[knobs.bias_{0}]
output = "dac:{1}"
limits = ["-2 V", "2 V"]
slew = "5 V/s"
safe = "0 V"
tunes = "frequency:{0}"
"""


def verdicts(case, options, seed):
    text = f"{RIG}seed = {seed}\n{CASES[case][0]}\n"
    text += "".join(OSCILLATOR.format(name, number) for number, name in enumerate("AB", 1))
    with tempfile.TemporaryDirectory() as folder:
        (rig := Path(folder, "rig.toml")).write_text(text, "utf-8")
        command = [sys.executable, "-m", "hilsync", "verify", rig, "--arm", "--emulate", "--json"]
        began_s = time.perf_counter()
        done = subprocess.run([*command, *options], capture_output=True, encoding="utf-8")
    took_s = time.perf_counter() - began_s
    if done.returncode:
        return [done.stderr.strip()], took_s
    return [
        each["doubt"] or each["verdict"] for each in json.loads(done.stdout)["oscillators"]
    ], took_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--jobs", type=int, default=4, help="runs at once; most of a run is waiting"
    )
    parser.add_argument("--dwell", help="seconds, in place of the command's own choice")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"no case {unknown.pop()!r}; choose from {', '.join(CASES)}")
    seeds, missed = range(given.first, given.first + given.seeds), False
    options = ["--dwell", given.dwell] if given.dwell else []
    with ThreadPoolExecutor(given.jobs) as pool:
        for case in given.cases or CASES:
            found, took_s = zip(*pool.map(partial(verdicts, case, options), seeds), strict=True)
            wrong = {
                s: each for s, each in zip(seeds, found, strict=True) if each != CASES[case][1]
            }
            right, mean_s = len(seeds) - len(wrong), sum(took_s) / len(seeds)
            print(f"{case}: {right} of {len(seeds)} right, {mean_s:.0f} s each", flush=True)
            for seed, each in wrong.items():
                print(f"  seed {seed}: {', '.join(each)}", flush=True)
            missed |= bool(wrong)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
