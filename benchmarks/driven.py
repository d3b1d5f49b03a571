"""The α that a driven sweep predicts, beside the one that `calibrate` finds, on the emulated bench.

    python benchmarks/driven.py [LOCK-IN [GAIN]]

Each row is the pair of examples/driven-pair.toml with a new seed: first with its loops open, and
then oscillating. A row takes about three minutes.
"""

import itertools
import secrets
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

import hilsync
from hilsync.experiments import ResponsePlan, calibrate, measure_response
from hilsync.resonator.oscillator import expect
from hilsync.resonator.sweep_fit import fit_sweep
from hilsync.rig import opened_rig

EXAMPLE = Path(__file__).parents[1] / "examples" / "driven-pair.toml"
LOCK_INS = {
    "sr830": [{"address": f"GPIB0::{n}::INSTR", "mode": "buffer"} for n in (8, 9)],
    "sr860": [{"address": f"TCPIP::{name}.example::INSTR"} for name in ("left", "right")],
    "zurich": [{"address": f"dev100{n}"} for n in (1, 2)],
}


def row(path: Path, driver: str, gain: str, alpha: float) -> str:
    rig: Any = tomlkit.parse(EXAMPLE.read_text("utf-8"))
    for name, keys in zip(("left", "right"), LOCK_INS[driver], strict=True):
        rig["devices"][name] = {"driver": driver, **keys}
    rig["bench"].update(gain=gain, alpha=alpha, seed=secrets.randbits(31))
    path.write_text(tomlkit.dumps(rig), "utf-8")

    with opened_rig(path, True, ["frequency"]) as opened, hilsync.Monitor(opened) as monitor:
        monitor.connect()
        began_s = time.perf_counter()
        responses = measure_response(monitor, ResponsePlan("", "level", ["100 mV"]), arm=True)
        each_s = (time.perf_counter() - began_s) / len(responses[0].signal)
    with opened_rig(path, True) as closed, hilsync.Monitor(closed) as monitor:
        found = calibrate(monitor, arm=True)

    resonators = [fit_sweep(each) for each in responses]
    expected = [expect(r, volts, gain) for r, volts in zip(resonators, found.scale, strict=True)]
    predicted = np.mean([each.alpha or np.nan for each in expected])
    rate_per_s = np.mean([each.rate_per_s for each in expected])
    fits = all(each.fits for each in resonators) and found.fits
    notes = {note for each in resonators for note in each.notes if "rehearsal" not in note}
    return (
        f"{driver:7} {gain:8} {alpha:+4.1f} {predicted:+10.4f} {found.alpha:+10.4f} "
        f"{predicted / found.alpha - 1:+8.2%} {rate_per_s / found.rate_per_s - 1:+8.2%} "
        f"{each_s:8.2f} {fits!s:>6} {' '.join(notes)}"
    )


def main() -> None:
    print("lock-in gain        α  predicted calibrated    α off rate off  s/point   fits")
    settings = sys.argv[1:2] or list(LOCK_INS), sys.argv[2:] or ["vdp", "limiter"], (1.5, -1.5)
    with tempfile.TemporaryDirectory() as folder:
        for driver, gain, alpha in itertools.product(*settings):
            print(row(Path(folder) / "rig.toml", driver, gain, alpha), flush=True)


if __name__ == "__main__":
    main()
