"""How often a calibration is right on an imperfect bench, on seeds that are new each time.

python benchmarks/calibration.py [RECORDS [FIRST_SEED [KIND...]]]
"""

import secrets
import sys
from pathlib import Path

import numpy as np

import hilsync  # noqa: F401  Before the tests' folder of the same name can be found.

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from unequal_kinds import KINDS, judged


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    first = int(sys.argv[2]) if sys.argv[2:] else secrets.randbelow(10**9)
    print(f"Seeds from {first}. Errors are those of the fits that were not flagged.\n")
    print("| Bench | Fits | Wrong | Covered | Worst α, β, rate | Worst α_n; edge | Tied | Causes |")
    print("|---|---|---|---|---|---|---|---|")
    for kind in sys.argv[3:] or KINDS:
        found = [judged(kind, seed) for seed in range(first, first + count)]
        good = [each for each in found if each.fits]
        cells = [f"{len(good)} of {count}", sum(not each.right for each in good)]
        if good:
            worst = np.max([[e.error, e.alpha_error, e.edge_error] for e in good], axis=0)
            cells += [f"{np.mean([each.covered for each in good]):.0%}", f"{worst[0]:.1%}"]
            cells += [f"{worst[1]:.1%}; {worst[2]:.1%}", sum(each.tied for each in good)]
        causes = [each.cause for each in found if not each.fits]
        said = ", ".join(f"{causes.count(cause)} {cause}" for cause in sorted(set(causes)))
        print("|", " | ".join(map(str, [kind, *cells, *[""] * (6 - len(cells)), said])), "|")


if __name__ == "__main__":
    main()
