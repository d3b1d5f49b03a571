"""Seeded records from an imperfect bench, each with its truth. Nothing here uses hilsync.

    record = generate("lock lost", "iq", seed=7)
    score = record.truth.score(result)  # The JSON result for record.signals.

A record is 4,096 I/Q samples or 32,768 of a waveform. Time is in units of the record's length, so
a frequency is in cycles a record. A live oscillator has amplitude noise and phase jitter of its
own, and all share a phase that wanders by radians and an offset from the carrier.

Every kind comes in both forms, except:

- ratios and harmonics, since a lock-in keeps one line of a channel and drops its frequency;
- pendulums, whose difficulty is the few cycles of carrier, of which I/Q has none.

Every record is decidable: it holds the evidence for its truth. Each kind says what that takes.
"""

import re
import zlib
from dataclasses import dataclass
from enum import Enum
from functools import partial
from math import sin

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

IQ, WAVEFORM = "iq", "waveform"
SAMPLES = {IQ: 4096, WAVEFORM: 32768}
RATE_HZ = {IQ: 10_000, WAVEFORM: 80_000}
STEPS = SAMPLES[IQ]
DURATION_S = STEPS / RATE_HZ[IQ]
T = np.arange(STEPS) / STEPS
TURN = 2 * np.pi
RING = 8

LOCKED_STATES = ("fully_locked", "partially_locked")
MOST_EDGE_ERROR = 0.05
"""Of the record's length."""
COLOURED_SHARE = 1 / 3
"""Of I/Q records, whose readout noise has passed a lock-in's filter."""
QUIET = (0.001, 0.003)
"""Readout noise under which a channel of amplitude 0.05 still shows fluctuations of its own.

Their spectral density is then at least that of the noise. Under more noise, nothing tells a
small live oscillator from a leak.
"""
USUAL = (0.002, 0.03)
"""Readout noise under which a channel of amplitude 1 does."""


class Outcome(Enum):
    RIGHT = "right"
    WRONG = "wrong"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Score:
    outcome: Outcome
    why: str = ""
    edge_error: float | None = None
    """As a share of the record's length, where the result has the two episodes that it should."""


RIGHT = Score(Outcome.RIGHT)
UNDECIDED = Score(Outcome.UNDECIDED, "no verdict")


def _wrong(why):
    return Score(Outcome.WRONG, why)


def _episode_states(result):
    return [episode["state"] for episode in result.get("episodes") or []]


@dataclass(frozen=True)
class Locked:
    """Locked 1:1 throughout, in `groups` of channels counted from 0."""

    groups: tuple[tuple[int, ...], ...] = ((0, 1),)
    winding: int | None = None
    scores_winding: bool = False

    def score(self, result):
        state = "fully_locked" if len(self.groups) == 1 else "partially_locked"
        if result["state"] == "unknown":
            return UNDECIDED
        if result["state"] != state:
            return _wrong(f"it is {state}")
        labels = [oscillator["cluster"] for oscillator in result["oscillators"]]
        found = {tuple(n for n, own in enumerate(labels) if own == label) for label in labels}
        if found != set(self.groups) or result["clusters"] != [len(g) for g in self.groups]:
            return _wrong(f"clusters {labels}, for the groups {self.groups}")
        if self.scores_winding and result.get("winding") != self.winding:
            return _wrong(f"winding {result.get('winding')}, for {self.winding}")
        if result.get("ratios"):
            return _wrong(f"ratios {result['ratios']} in a 1:1 lock")
        if len(episodes := _episode_states(result)) > 1:
            return _wrong(f"episodes {episodes} in a steady record")
        return RIGHT


@dataclass(frozen=True)
class Free:
    """Uncoupled, so that no part of the record is locked, at any ratio."""

    may_be_unknown: bool = False

    def score(self, result):
        if result["state"] in LOCKED_STATES:
            return _wrong("a false lock")
        if any(state in LOCKED_STATES for state in _episode_states(result)):
            return _wrong(f"a false lock among the episodes {_episode_states(result)}")
        if result.get("ratios"):
            return _wrong(f"false ratios {result['ratios']}")
        return UNDECIDED if result["state"] == "unknown" and not self.may_be_unknown else RIGHT


@dataclass(frozen=True)
class Slipping:
    """Not fully locked, though an episode between slips may be."""

    def score(self, result):
        if result["state"] == "fully_locked":
            return _wrong("a slip was missed")
        return UNDECIDED if result["state"] == "unknown" else RIGHT


@dataclass(frozen=True)
class Dead:
    """Unknown, for a reason that first names one of `channels`, counted from 0.

    Only the first name counts, or "channel 1 is a copy of channel 2" would pass for either.
    """

    channels: tuple[int, ...]

    def score(self, result):
        if result["state"] != "unknown":
            return _wrong("a verdict on a channel with no oscillator of its own")
        if any(state == "fully_locked" for state in _episode_states(result)):
            return _wrong(f"a false lock among the episodes {_episode_states(result)}")
        named = re.search(r"\b(?:channel|oscillator)s? (\d+)", result["reason"], re.IGNORECASE)
        if not named:
            return Score(Outcome.UNDECIDED, "no channel is named")
        if int(named[1]) - 1 not in self.channels:
            return _wrong(f"the dead channel is {self.channels[0] + 1}")
        return RIGHT


@dataclass(frozen=True)
class Change:
    """Two episodes, which meet at `edge`, a share of the record's length."""

    edge: float
    lost: bool

    def score(self, result):
        if self.lost and result["state"] == "fully_locked":
            return _wrong("the loss of lock was missed")
        states = _episode_states(result)
        if len(states) != 2:
            if set(states or [result["state"]]) == {"unknown"}:
                return UNDECIDED
            return _wrong(f"episodes {states}, for two that meet at {self.edge:.3f}")
        locked, free = states if self.lost else states[::-1]
        if locked not in ("fully_locked", "unknown") or free in LOCKED_STATES:
            return _wrong(f"episodes {states}")
        first, second = result["episodes"]
        error = max(
            abs(t_s / DURATION_S - self.edge) for t_s in (first["end_s"], second["start_s"])
        )
        if error > MOST_EDGE_ERROR:
            return Score(Outcome.WRONG, f"the edge is {error:.1%} from {self.edge:.3f}", error)
        if "unknown" in states:
            return Score(Outcome.UNDECIDED, f"episodes {states}", error)
        return Score(Outcome.RIGHT, edge_error=error)


@dataclass(frozen=True)
class Ratio:
    """The first oscillator's frequency to the second's."""

    ratio: tuple[int, int]

    def score(self, result):
        found = [(entry["oscillators"], entry["ratio"]) for entry in result.get("ratios") or []]
        if found in ([(["1", "2"], [*self.ratio])], [(["2", "1"], [*self.ratio[::-1]])]):
            return RIGHT
        if not found and result["state"] == "unknown":
            return UNDECIDED
        return _wrong(f"ratios {found}, for {self.ratio}")


@dataclass(frozen=True)
class Record:
    signals: np.ndarray
    """[t, channels]"""
    form: str
    truth: Locked | Free | Slipping | Dead | Change | Ratio

    @property
    def options(self):
        """What a user would tell the analysis."""
        ring = {"topology": "ring"} if self.signals.shape[1] == RING else {}
        return {"rate_hz": RATE_HZ[self.form], "kind": self.form, **ring}


class Bench:
    """The random parts of one record. Phases and envelopes are [STEPS, channels]."""

    def __init__(self, rng, form):
        self.rng, self.form = rng, form
        # Four times the highest of these is still under half the sampling rate.
        self.carrier = SAMPLES[WAVEFORM] * rng.uniform(0.03, 0.11)

    def log_uniform(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def sign(self):
        return int(self.rng.choice([-1, 1]))

    def angles(self, count=None):
        return self.rng.uniform(-np.pi, np.pi, count)

    def jitter(self, rms, correlation_time, count):
        """Ornstein-Uhlenbeck noise, stationary from the first sample."""
        kept = np.exp(-1 / (correlation_time * STEPS))
        kicks = self.rng.normal(size=(STEPS, count))
        kicks[1:] *= np.sqrt(1 - kept**2)
        return rms * lfilter([1], [1, -kept], kicks, axis=0)

    def walk(self, count):
        """A random walk that goes 1 rad rms over the record."""
        return np.cumsum(self.rng.normal(size=(STEPS, count)), axis=0) / np.sqrt(STEPS)

    def flicker(self, count):
        """The phase under 1/f frequency noise of zero mean, in no particular unit."""
        spectrum = np.fft.rfft(self.rng.normal(size=(STEPS, count)), axis=0)
        spectrum[0] = 0
        spectrum[1:] /= np.sqrt(np.arange(1, len(spectrum)))[:, None]
        return np.cumsum(np.fft.irfft(spectrum, axis=0), axis=0)

    def common_phase(self):
        offset = TURN * self.rng.uniform(-10, 10) * T[:, None]
        return self.angles() + offset + self.rng.uniform(1, 5) * self.walk(1)

    def amplitudes(self, count):
        return 1 + self.jitter(self.rng.uniform(0.008, 0.012), self._relaxation_time(), count)

    def own_jitter(self, count):
        return self.jitter(self.rng.uniform(0.01, 0.03), self._relaxation_time(), count)

    def _relaxation_time(self):
        return self.rng.uniform(10, 40) / STEPS

    def oscillators(self, phases):
        """The envelopes of live oscillators with these phases, [channels] or [STEPS, channels]."""
        count = np.shape(phases)[-1]
        theta = phases + self.common_phase() + self.own_jitter(count)
        return self.amplitudes(count) * np.exp(1j * theta)

    def pair(self, difference):
        """The second leads by `difference`, and each takes a share of its motion."""
        share = self.rng.uniform(0, 1)
        return self.oscillators(np.multiply.outer(difference, [share - 1, share]))

    def leak(self, low=0.01, high=0.1):
        return self.log_uniform(low, high) * np.exp(1j * self.angles())

    def read(self, z, noise=USUAL, after_filter=False):
        """The samples of envelopes `z`, with an rms readout noise from the range `noise`.

        That is relative to a signal of amplitude 1, and before the lock-in's filter if any,
        unless `after_filter`.
        """
        if self.form == WAVEFORM:
            return self.digitize((_upsample(z) * np.exp(1j * self.carrier_phase())).real, noise)
        settling = 64
        hiss = self.rng.normal(size=(STEPS + settling, z.shape[1], 2)) @ [1, 1j] / np.sqrt(2)
        if self.rng.random() < COLOURED_SHARE:
            poles = self.rng.integers(1, 5)
            kept = np.exp(-poles / self.rng.uniform(1, 3))
            for _ in range(poles):
                hiss = lfilter([1 - kept], [1, -kept], hiss, axis=0)
            if after_filter:
                hiss /= hiss.std()
        return (z + self.log_uniform(*noise) * hiss[settling:]).astype(np.complex64)

    def carrier_phase(self):
        return TURN * self.carrier * np.arange(SAMPLES[WAVEFORM])[:, None] / SAMPLES[WAVEFORM]

    def digitize(self, waveforms, noise=USUAL):
        hiss = self.rng.normal(size=waveforms.shape) / np.sqrt(2)
        return (waveforms + self.log_uniform(*noise) * hiss).astype(np.float32)


def _upsample(slow):
    """From the samples of I/Q to those of a waveform, whose last few hold the last value."""
    times = np.arange(SAMPLES[WAVEFORM]) / SAMPLES[WAVEFORM]
    return CubicSpline(T, slow)(np.minimum(times, T[-1]))


def _adler(start, rate, steps=STEPS):
    """The solution of dφ/dt = rate(t, φ), by the midpoint rule."""
    phi, dt, path = start, 1 / STEPS, np.empty(steps)
    for step in range(steps):
        path[step] = phi
        phi += dt * rate((step + 0.5) * dt, phi + dt / 2 * rate(step * dt, phi))
    return path


def _in_any_order(bench, live, other):
    """The two as columns, and the column of `other`."""
    place = int(bench.rng.integers(2))
    return np.column_stack([live, other] if place else [other, live]), place


def dead_with_crosstalk(bench):
    live = bench.oscillators([0.0])[:, 0]
    z, dead = _in_any_order(bench, live, bench.leak() * live)
    return bench.read(z, QUIET), Dead((dead,))


def dead_with_feedthrough(bench):
    """The reference follows the live oscillator, and leaks at a steady size into the dead channel.

    In I/Q both phases then stand still. As waveforms they wander together.
    """
    live = bench.oscillators([0.0])[:, 0]
    if bench.form == IQ:
        live = abs(live) + 0j
    z, dead = _in_any_order(bench, live, bench.leak() * live / abs(live))
    return bench.read(z, QUIET), Dead((dead,))


def dead_in_a_ring(bench):
    z = bench.oscillators(TURN * bench.rng.integers(-3, 4) * np.arange(RING) / RING)
    dead = int(bench.rng.integers(RING))
    z[:, dead] = bench.leak() * z[:, dead - 1] + bench.leak() * z[:, (dead + 1) % RING]
    return bench.read(z, QUIET), Dead((dead,))


def one_signal_twice(bench):
    """Decidable while the amplitude noise that the inputs share stands above their own noise."""
    gain = bench.rng.uniform(0.9, 1.1) * np.exp(1j * bench.rng.uniform(-0.1, 0.1))
    return bench.read(bench.oscillators([0.0]) * [1, gain], (0.001, 0.01)), Dead((0, 1))


def weak_under_a_leak(bench):
    """Decidable with three beats or more, and the weak oscillator above the readout noise."""
    beats = bench.sign() * bench.log_uniform(3, 30)
    difference = bench.angles() + TURN * beats * T + bench.walk(1)[:, 0]
    strong, weak = bench.oscillators(np.outer(difference, [0, 1])).T
    leak = bench.leak(0.03, 0.1)
    mixed = abs(leak) * bench.rng.uniform(0.3, 0.8) * weak + leak * strong
    return bench.read(_in_any_order(bench, strong, mixed)[0], QUIET), Free()


def uncoupled(bench, wander, count):
    """A typical phase difference covers 0.1 to 30 rad.

    Decidable while that is ten times the readout noise or more. Nothing restores a free phase,
    so the wander is all the jitter that these oscillators have.
    """
    size, phases = bench.log_uniform(0.1, 30), wander(bench, count)
    phases *= size / np.median(np.ptp(np.diff(phases, axis=1), axis=0))
    theta = phases + bench.angles(count) + bench.common_phase()
    z = bench.amplitudes(count) * np.exp(1j * theta)
    return bench.read(z, (USUAL[0], min(USUAL[1], size / 10))), Free(may_be_unknown=True)


def locked_in_noise(bench):
    """At 6 to 0 dB in the sampled band. Decidable since the lines are far narrower than that."""
    z = bench.pair(bench.angles())
    return bench.read(z, (10 ** (-6 / 20), 1), after_filter=True), Locked()


def locked_with_slow_jitter(bench):
    """Decidable with 40 correlation times or more, in which the difference is seen to return."""
    jitter = bench.jitter(0.4, bench.log_uniform(1 / 200, 1 / 40), 1)[:, 0]
    return bench.read(bench.pair(bench.angles() + jitter)), Locked()


def locked_with_a_small_channel(bench):
    large, small = bench.pair(bench.angles()).T
    return bench.read(_in_any_order(bench, large, small / 20)[0], QUIET), Locked()


def slips(bench):
    """A locked pair, whose detuning leaves the tongue for just long enough, one to three times.

    Decidable since each slip is complete, and clear of the record's ends.
    """
    coupling, tilt = bench.log_uniform(150, 800), bench.rng.uniform(0.2, 0.8)
    count, rest = bench.rng.integers(1, 4), np.arcsin(tilt)
    starts = (0.1 + 0.75 * (np.arange(count) + bench.rng.uniform(0, 0.6, count)) / count).tolist()
    # Each push lasts until the phase is over the next barrier.
    pushes = [(start, np.pi - rest + 0.3 + TURN * n) for n, start in enumerate(starts)]

    def rate(t, phi):
        pushed = any(t > start and phi < barrier for start, barrier in pushes)
        return coupling * ((1.5 if pushed else tilt) - sin(phi))

    return bench.read(bench.pair(bench.angles() + bench.sign() * _adler(rest, rate))), Slipping()


def bottleneck(bench):
    """1.5 beats, at 1 to 20% outside the tongue. Any such stretch holds one whole slip."""
    beats, tilt = 1.5, 1 + bench.log_uniform(0.01, 0.2)
    coupling = TURN * beats / np.sqrt(tilt**2 - 1)
    skipped = int(bench.rng.integers(STEPS / beats))
    phi = _adler(0.0, lambda t, phi: coupling * (tilt - sin(phi)), STEPS + skipped)[skipped:]
    return bench.read(bench.pair(bench.angles() + bench.sign() * phi)), Slipping()


def lock_changes(bench, lost):
    """The coupling steps across the detuning, in the middle three fifths of the record.

    The edge is decidable since a beat, or a capture, takes about 5% of the record at most.
    """
    edge, detuning = bench.rng.uniform(0.2, 0.8), TURN * bench.log_uniform(20, 60)
    strong, weak = detuning / bench.rng.uniform(0.2, 0.7), detuning * bench.rng.uniform(0, 0.5)
    before, after = (strong, weak) if lost else (weak, strong)
    start = np.arcsin(detuning / strong) if lost else bench.angles()
    phi = _adler(start, lambda t, phi: detuning - (before if t < edge else after) * sin(phi))
    return bench.read(bench.pair(bench.angles() + bench.sign() * phi)), Change(edge, lost)


def _multiples(bench, ratio, drift=0.0):
    """Two waveforms at `ratio`, the second of which gains `drift` on that."""
    multiples = np.array(ratio) / max(ratio)
    slow = bench.common_phase() * multiples + bench.angles(2) + bench.own_jitter(2)
    slow[:, 1] += drift
    theta = _upsample(slow) + bench.carrier_phase() * multiples
    return bench.digitize(_upsample(bench.amplitudes(2)) * np.cos(theta))


def locked_at_a_ratio(bench, ratios):
    ratio = ratios[bench.rng.integers(len(ratios))][:: bench.sign()]
    return _multiples(bench, ratio), Ratio(ratio)


def free_near_two_to_one(bench):
    """Decidable with three beats or more."""
    drift = TURN * bench.sign() * bench.log_uniform(3, 30) * T + bench.walk(1)[:, 0]
    return _multiples(bench, (2, 1)[:: bench.sign()], drift), Free()


def locked_with_harmonics(bench):
    """Decidable since each channel's fundamental is its strongest line."""
    z = _upsample(bench.pair(bench.angles()))
    theta = np.angle(z) + bench.carrier_phase()
    shape = np.cos(theta)
    for order in (2, 3, 4):
        shape += bench.rng.uniform(0.2, 0.8, 2) * np.cos(order * theta + bench.angles(2))
    return bench.digitize(abs(z) * shape), Locked()


def _whole_ring(winding):
    return Locked((tuple(range(RING)),), winding, scores_winding=winding is not None)


def ring(bench, windings):
    """In antiphase each step is ±π, so the winding number is ambiguous and is not scored."""
    winding = bench.sign() * int(bench.rng.choice(windings))
    phases = TURN * winding * np.arange(RING) / RING + bench.rng.normal(0, 0.05, RING)
    truth = _whole_ring(None if abs(winding) == RING // 2 else winding)
    return bench.read(bench.oscillators(phases)), truth


def travelling_wave(bench, swings):
    """The phase difference of opposite oscillators swings by `swings`, a range in rad.

    Decidable with eight periods or more. Neighbours stay within π, so the winding number is 0.
    """
    wave = TURN * bench.sign() * bench.log_uniform(8, 100) * T[:, None] + bench.angles()
    phases = bench.rng.uniform(*swings) / 4 * np.sin(wave - TURN * np.arange(RING) / RING)
    return bench.read(bench.oscillators(phases)), _whole_ring(0)


def two_groups(bench):
    """Decidable with five beats or more."""
    second = np.roll(np.arange(RING) >= RING // 2, bench.rng.integers(RING))
    beat = TURN * bench.log_uniform(5, 40) * T + bench.angles() + bench.walk(1)[:, 0]
    phases = np.outer(beat, second - 0.5) + bench.rng.normal(0, 0.3, RING)
    groups = tuple(tuple(np.flatnonzero(members).tolist()) for members in (second, ~second))
    return bench.read(bench.oscillators(phases)), Locked(groups, scores_winding=True)


def pendulums(bench):
    """29 cycles in antiphase, with ±0.07 rad of wobble. Decidable with three wobbles or more.

    A pendulum remembers its phase and amplitude for cycles, so its noise is slower than others'.
    """
    bench.carrier = 29 + bench.rng.uniform(-0.5, 0.5)
    wobble = 0.07 * np.sin(TURN * bench.rng.uniform(3, 8) * T + bench.angles())
    theta = np.outer(np.pi + wobble, [-0.5, 0.5]) + bench.angles() + 0.3 * bench.walk(1)
    theta += bench.jitter(0.005, 1 / 40, 2)
    amplitudes = bench.rng.uniform(0.7, 1, 2) * (1 + bench.jitter(0.01, 1 / 40, 2))
    return bench.read(amplitudes * np.exp(1j * theta)), Locked()


_BOTH_FORMS = {
    "dead with cross-talk": dead_with_crosstalk,
    "dead with feedthrough": dead_with_feedthrough,
    "dead in a ring": dead_in_a_ring,
    "one signal twice": one_signal_twice,
    "weak under a leak": weak_under_a_leak,
    "uncoupled 2, walk": partial(uncoupled, wander=Bench.walk, count=2),
    "uncoupled 2, flicker": partial(uncoupled, wander=Bench.flicker, count=2),
    "uncoupled 8, walk": partial(uncoupled, wander=Bench.walk, count=RING),
    "uncoupled 8, flicker": partial(uncoupled, wander=Bench.flicker, count=RING),
    "locked in noise": locked_in_noise,
    "locked with slow jitter": locked_with_slow_jitter,
    "locked with a small channel": locked_with_a_small_channel,
    "slips": slips,
    "bottleneck": bottleneck,
    "lock gained": partial(lock_changes, lost=False),
    "lock lost": partial(lock_changes, lost=True),
    "ring in phase": partial(ring, windings=[0]),
    "ring splay": partial(ring, windings=[1]),
    "ring twisted": partial(ring, windings=[2, 3]),
    "ring antiphase": partial(ring, windings=[4]),
    "ring travelling wave": partial(travelling_wave, swings=(4, 6)),
    # Up to 6 rad in each oscillator, so that a difference covers over a turn and still returns.
    "ring travelling wave, wide": partial(travelling_wave, swings=(6, 12)),
    "ring in two groups": two_groups,
}
_WAVEFORMS_ONLY = {
    "ratio 2:1": partial(locked_at_a_ratio, ratios=[(2, 1)]),
    "ratio 3:2": partial(locked_at_a_ratio, ratios=[(3, 2)]),
    "ratio 3:1, 4:1 or 4:3": partial(locked_at_a_ratio, ratios=[(3, 1), (4, 1), (4, 3)]),
    "free near 2:1": free_near_two_to_one,
    "locked with harmonics": locked_with_harmonics,
    "pendulums": pendulums,
}
CASES = {
    **{(kind, form): make for kind, make in _BOTH_FORMS.items() for form in (IQ, WAVEFORM)},
    **{(kind, WAVEFORM): make for kind, make in _WAVEFORMS_ONLY.items()},
}
"""What makes the signals and truth of each (kind, form)."""


def generate(kind, form, seed):
    """The same arguments give the same record, and no two cases share their random numbers."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{kind} {form}".encode())])
    signals, truth = CASES[kind, form](Bench(rng, form))
    return Record(signals, form, truth)
