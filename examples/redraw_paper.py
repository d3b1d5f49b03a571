"""Redraw the figures of Cross, Rogers, Lifshitz and Zumdieck (2006).

    python examples/redraw_paper.py [FOLDER]

Writes pictures, numbers and scans into FOLDER (paper-figures). Started again, it goes on from where
it stopped.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import hilsync
from hilsync.figures.style import new_figure, save
from hilsync.figures.theory import draw_force
from hilsync.palette import BLUE, GREY

WIDTH, CUTOFF = 0.326804, 8  # g(0) = 1
LORENTZIAN = f"--distribution lorentzian --width {WIDTH} --cutoff {CUTOFF}"
SCANS = {
    "hysteresis": f"{LORENTZIAN} --alpha 1.5 --beta 0.1:7:70",
    "lorentzian": f"{LORENTZIAN} --alpha 0.2:1.5:14 --beta 0.1:5.5:55",
    "tophat": "--distribution tophat --width 1 --alpha 0:1:11 --beta 0.05:4.45:56",
    "triangular": "--distribution triangular --width 2 --alpha 0:1.2:13 --beta 0.1:5.2:52",
}


def scan(folder, name):
    stem = folder / name
    files = [f"{stem}.hilscan", "--figure", f"{stem}.png", "--csv", f"{stem}.csv"]
    with stem.with_suffix(".txt").open("wb") as findings:
        command = [sys.executable, "-X", "utf8", "-m", "hilsync", "scan", *SCANS[name].split()]
        if subprocess.run([*command, *files], stdout=findings).returncode:
            sys.exit(1)


def plateau(folder):
    """The two synchronized states that coexist at α = 1.5, β = 4."""
    omega = hilsync.distribution("lorentzian", WIDTH, CUTOFF).frequencies(1000)
    model = hilsync.Model(omega, alpha=1.5, beta=4)
    figure, number = new_figure(10, 6), np.arange(1, 1001)
    columns = figure.subplots(2, 2, sharex=True).T
    for (top, bottom), start in zip(columns, ("random", "inphase"), strict=True):
        state = hilsync.simulator.simulate(model, start=start)
        top.plot(number, omega - model.alpha - model.beta, ":", color=GREY, label="ω − α − β")
        top.plot(number, state.omega, color=BLUE, label="mean frequency")
        top.set(title=f"⟨R⟩ = {state.order_parameter:.3f}, {state.locked} locked", ylabel="ω")
        top.legend(frameon=False)
        bottom.plot(number, state.sync_index, color=BLUE)
        bottom.set(xlabel="Oscillator, in order of ω", ylabel="χ", ylim=(0, 1.05))
    save(figure, folder / "plateau.png")


def force(folder):
    figure = new_figure(12, 6)
    columns = figure.subplots(2, 3, sharex="col").T
    for (top, bottom), (alpha, B) in zip(columns, [(1, 0.2), (0.2, 0.8), (1, 1.2)], strict=True):
        draw_force(top, bottom, hilsync.theory.locking_force(alpha, B))
        top.set_title(f"α = {alpha}, B = {B}")
    save(figure, folder / "force.png")


if __name__ == "__main__":
    began_s, folder = time.monotonic(), Path(sys.argv[1] if sys.argv[1:] else "paper-figures")
    folder.mkdir(parents=True, exist_ok=True)
    force(folder)
    plateau(folder)
    for name in SCANS:
        scan(folder, name)
    print(f"Drawn in {time.monotonic() - began_s:.0f} s, in {folder}")
