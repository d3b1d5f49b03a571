"""Draws the pictures of docs/concepts.md: python examples/concept_pictures.py [FOLDER]"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hilsync
from hilsync import Model, theory
from hilsync.palette import BLUE, GREEN, GREY, INK, ORANGE, RED
from hilsync.simulator import evolve, simulate

PAIR, RATE_PER_S = Model([-0.3, 0.3], alpha=1.5, beta=0.25), 50
"""The pair of the tutorial on instruments."""
NEMS_PAIR = Model([-2, 2], alpha=6, beta=0, gain="limiter")
"""Matheny et al.'s Δω = 1 and α = 1.5, in hilsync's units, with the sign that locks in phase."""
TURN = 2 * np.pi


def panels(columns, height_in=3.0, **options):
    figure = Figure((9, height_in), dpi=100, layout="constrained")
    return figure, figure.subplots(1, columns, **options)


def trajectory(model, z, duration, step=0.1):
    """τ, and z[τ, oscillator]."""
    path = [np.asarray(z, complex)]
    for _ in range(round(duration / step)):
        path.append(evolve(model, path[-1], step))
    return step * np.arange(len(path)), np.array(path)


def phase_difference(z):
    return np.unwrap(np.angle(z[:, 1] / z[:, 0]))


def beat(model, z, duration=150):
    """The mean rate at which a pair's phases part, and the state in which it is left."""
    tau, path = trajectory(model, evolve(model, z, duration), duration, 0.25)
    phase = phase_difference(path)
    slips = np.flatnonzero(np.diff(phase // TURN))  # From slip to slip, no part of one is counted.
    rate = 0.0
    if len(slips) > 1:
        rate = (phase[slips[-1]] - phase[slips[0]]) / (tau[slips[-1]] - tau[slips[0]])
    return rate, path[-1]


def complex_plane(axes):
    angle = np.linspace(0, TURN, 200)
    axes.plot(np.cos(angle), np.sin(angle), ":", color=GREY, lw=1)
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), xlabel="X", ylabel="Y")
    axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])


def arrow(axes, z, colour):
    style = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (z.real, z.imag), (0, 0), arrowprops=style)


def amplitude():
    figure, (left, right) = panels(2, width_ratios=[2, 1])
    cycles = np.arange(4000) / 200
    signals = {"A": (1.0, 0.3, BLUE), "B": (0.7, 2.0, ORANGE)}
    left.plot(cycles, np.cos(TURN * cycles), ":", color=GREY, label="reference")
    complex_plane(right)
    for name, (size, phase, colour) in signals.items():
        signal = size * np.cos(TURN * cycles + phase)
        z = hilsync.Demodulator(sample_rate=200, carrier=1, decimation=200).process([signal])[0, -1]
        left.plot(cycles, signal, color=colour, label=name)
        arrow(right, z, colour)
        right.text(1.15 * z.real, 1.15 * z.imag, name, color=colour, ha="center", va="center")
    left.set(xlim=(0, 3), ylim=(-1.1, 1.5), xlabel="Time, in cycles", ylabel="Signal")
    left.set_title("On an oscilloscope")
    left.legend(ncols=3, frameon=False, loc="upper center")
    right.set_title("As complex amplitudes")
    return figure


def locking():
    figure, (left, right) = panels(2)
    for beta, name, colour in [
        (0, "no coupling: free", GREY),
        (0.37, "nearly enough: slipping", RED),
        (0.5, "enough: locked", GREEN),
    ]:
        tau, z = trajectory(replace(PAIR, beta=beta), [1, 1], 100)
        left.plot(tau / RATE_PER_S, phase_difference(z) / TURN, color=colour, label=name)
    left.set(xlabel="Time (s)", ylabel="Phase difference (turns)", ylim=(-0.2, 7))
    left.legend(frameon=False, loc="upper left")
    detunings = np.linspace(-1.2, 1.2, 97)
    beats = [beat(Model([0, each], PAIR.alpha, 0.37), [1, 1])[0] for each in detunings]
    hertz = RATE_PER_S / TURN
    right.plot(hertz * detunings, hertz * detunings, color=GREY, label="no coupling")
    right.plot(hertz * detunings, hertz * np.array(beats), color=BLUE, label="coupled")
    right.set(xlabel="Detuning, without coupling (Hz)", ylabel="Beat frequency (Hz)")
    right.legend(frameon=False)
    return figure


def order():
    figure, three = panels(3, 3.3)
    omega, random = np.linspace(-0.1, 0.1, 8), np.random.default_rng(8)
    ring = Model(random.permutation(omega), alpha=1.5, beta=0.6, topology="ring")
    for axes, title, model, phases in zip(
        three,
        ("Free", "Locked, in phase", "Locked, spread out"),
        (replace(ring, beta=0), ring, ring),
        (random.uniform(0, TURN, 8), np.zeros(8), TURN * np.arange(8) / 8),
        strict=True,
    ):
        z = evolve(model, np.exp(1j * phases), 300)
        z *= np.exp(1j * (0.6 - np.angle(z.mean())))
        complex_plane(axes)
        axes.plot(z.real, z.imag, "o", color=BLUE)
        axes.plot([0, z.mean().real], [0, z.mean().imag], "-+", color=INK, markevery=[1], ms=10)
        axes.annotate("ψ", (z.mean().real, z.mean().imag), (-14, 4), textcoords="offset points")
        axes.set_title(f"{title}: R = {abs(z.mean()):.2f}", fontsize=11)
    return figure


def states():
    figure, four = panels(4, 2.7, sharey=True)
    omega = hilsync.distribution("tophat", 1).frequencies(1000)
    for axes, (alpha, beta, start) in zip(
        four,
        [(0.6, 0.1, "random"), (0.6, 2.3, "random"), (1, 0.55, "random"), (0.6, 3, "inphase")],
        strict=True,
    ):
        found = simulate(Model(omega, alpha, beta), start=start)
        axes.plot(omega, found.omega - found.omega.mean(), ".", color=BLUE, ms=3)
        axes.set_title(f"{found.state.words}\n⟨R⟩ = {found.order_parameter:.2f}", fontsize=11)
    figure.supxlabel("Frequency without coupling", fontsize=10)
    four[0].set_ylabel("Frequency with coupling")
    return figure


def parameters():
    figure, (pulling, reactive, dissipative) = panels(3)
    size = np.linspace(0, 1.2)
    for alpha, name, colour in [(1.5, "softening", BLUE), (-1, "stiffening", ORANGE)]:
        pulling.plot(-alpha * size**2, size, color=colour, label=f"α = {alpha}, {name}")
    pulling.set(xlabel="Shift of frequency", ylabel="Amplitude |z|", ylim=(0, 1.6))
    pulling.set_title("α: amplitude pulls frequency", fontsize=11)
    pulling.legend(frameon=False, loc="upper center", fontsize=9)

    beta, K = np.linspace(-1, 1), np.linspace(0, 1)
    for axes, strength, shift in ((reactive, beta, -beta), (dissipative, K, K)):
        axes.plot(strength, 0 * strength, color=BLUE, label="in phase")
        axes.plot(strength, shift, color=ORANGE, label="antiphase")
        axes.legend(frameon=False, fontsize=9)
    reactive.set(xlabel="β (an ordinary spring: below 0)", ylabel="Shift of frequency")
    reactive.set_title("β: splits a pair's modes", fontsize=11)
    dissipative.set(xlabel="K", ylabel="Added damping")
    dissipative.set_title("K: damps one of them", fontsize=11)
    return figure


def slow_time():
    figure, axes = panels(1, 2.8)
    rate_per_ms = np.pi * 2.2e6 / 4000 / 1000
    for start, colour in ((0.6, BLUE), (1.3, ORANGE)):
        tau, z = trajectory(Model([0], alpha=0, beta=0), [start], 3, 0.02)
        axes.plot(tau, np.abs(z[:, 0]), color=colour)
    axes.axhline(1, ls=":", color=GREY)
    axes.set(xlabel="Slow time τ", ylabel="Amplitude |z|", xlim=(0, 3))
    in_ms = (lambda tau: tau / rate_per_ms, lambda ms: ms * rate_per_ms)
    axes.secondary_xaxis("top", functions=in_ms).set_xlabel("Milliseconds, at 2.2 MHz and Q = 4000")
    return figure


def boundaries():
    figure, (left, right) = panels(2, 3.4)
    alphas = np.linspace(4, 10, 13)
    lost = theory.locking_curve(NEMS_PAIR, alphas)
    captured = [theory.capture(replace(NEMS_PAIR, alpha=each)).beta for each in alphas]
    left.fill_between(alphas, captured, 2, color=GREEN, alpha=0.2, lw=0)
    left.fill_between(alphas, lost, captured, color=ORANGE, alpha=0.35, lw=0)
    left.plot(alphas, captured, color=RED, label="capture boundary")
    left.plot(alphas, lost, color=GREEN, label="locking boundary")
    left.axvline(NEMS_PAIR.alpha, ls=":", color=INK)
    for place, text in [((7.5, 1.25), "locked"), ((4.3, 1.2), "either"), ((4.3, 0.3), "unlocked")]:
        left.text(*place, text)
    left.set(xlabel="α", ylabel="β", xlim=(4, 10), ylim=(0, 2))
    left.legend(frameon=False, loc="upper right")

    betas, z = np.linspace(0, 1.4, 71), [1, 1j]
    for way, name, colour in ((betas, "β rises", RED), (betas[::-1], "β falls", GREEN)):
        beats = []
        for beta in way:
            rate, z = beat(replace(NEMS_PAIR, beta=beta), z, 60)
            beats.append(rate)
        right.plot(way, beats, color=colour, label=name, lw=3 if colour == RED else 1.5)
    right.set(xlabel=f"β, at α = {NEMS_PAIR.alpha:g}", ylabel="Beat frequency")
    right.legend(frameon=False)
    return figure


PICTURES = (amplitude, locking, order, states, parameters, slow_time, boundaries)

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    for draw in PICTURES:
        draw().savefig(path := folder / f"concept-{draw.__name__.replace('_', '-')}.png")
        print(path)
