"""How right a resonator's fit and its intervals are, on seeds that are new each time.

python benchmarks/resonators.py [RECORDS [FIRST_SEED]]
"""

import secrets
import sys
from pathlib import Path

import numpy as np

from hilsync import InputError
from hilsync.resonator.ring_down import fit_ring_down
from hilsync.resonator.sweep_fit import fit_sweep

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from resonances import random_ring_down, random_sweep

KINDS = {
    "Sweeps, 0.5% noise": (lambda random: random_sweep(random, [0.005]), fit_sweep),
    "Sweeps, 2% noise": (lambda random: random_sweep(random, [0.02]), fit_sweep),
    "Ring-downs, 0.5% noise": (random_ring_down, fit_ring_down),
    "Ring-downs, 5% noise": (lambda random: random_ring_down(random, 0.05), fit_ring_down),
}


def judged(kind: str, seed: int) -> list[float] | None:
    """The misses in frequency, Q and pulling, then each over its interval. None if flagged."""
    make, fit = KINDS[kind]
    record, (hertz, quality, pulling) = make(np.random.default_rng(seed))
    try:
        r = fit(record)
    except InputError:
        return None
    misses = np.abs([r.frequency_hz - hertz, r.quality - quality, (r.pulling_hz or 0) - pulling])
    errors = r.errors.frequency_hz, r.errors.quality, r.errors.pulling_hz
    sizes = hertz / quality, quality, abs(pulling) or np.nan
    return [*misses / sizes, *misses / errors] if r.fits else None


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    first = int(sys.argv[2]) if sys.argv[2:] else secrets.randbelow(10**9)
    print(f"Seeds from {first}. Errors are the median and the worst of the fits not flagged.\n")
    print("| Records | Fit | Frequency, in linewidths | Q | Pulling | Within the intervals |")
    print("|---|---|---|---|---|---|")
    for kind in KINDS:
        found = np.array([*filter(None, (judged(kind, s) for s in range(first, first + count)))])
        usual, worst = np.nanmedian(found, axis=0), np.nanmax(found, axis=0)
        cells = [kind, f"{len(found)} of {count}", f"{usual[0]:.4f}; {worst[0]:.3f}"]
        cells += [f"{usual[k]:.2%}; {worst[k]:.1%}" for k in (1, 2)]
        cells += [", ".join(f"{share:.0%}" for share in (found[:, 3:] < 1).mean(axis=0))]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
