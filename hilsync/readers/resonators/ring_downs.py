"""A recording in any format, as a `RingDown` for each of its channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...resonator.data import MOST_SAMPLES, RingDown
from ...util.arrays import Array
from ..faults import is_clipped
from ..options import FileOptions
from ..phases import PHASE_UNITS, is_angle_unit, radians
from ..recording import Recording, read_recording
from ..table import PIECE
from .amplitudes import linear_unit, peak_factor, root_unit
from .axis import meaning_of, oscillates
from .listing import Field, Listing
from .meanings import Meaning, heading, in_decibels, is_power
from .polar import from_decibels
from .responses import chosen_fields

_ONE_SIDED = 0.5
"""Of the power at each frequency, the share by which X + iY prefers one sense of rotation. It is
0 for two waveforms of unlike frequencies, and 1 for a lock-in's outputs."""
_FEWEST_CYCLES = 6
"""Of a waveform. With fewer, the two senses of rotation cannot be told apart."""
_LEAST_PHASE = 0.1
"""Some phase of a decay is larger than this, in any unit."""
_DEGREES = 20, 170
"""A factor of three to either side of the 57 degrees in a radian."""
_BELOW_ZERO = 0.2
"""Of its largest. An offset seldom puts the end of an envelope further below zero."""
_LOUDEST = 4096
"""Samples from the largest one on, in which clipping is looked for."""


def read_ring_downs(path: Path, options: FileOptions, listing: Listing | None) -> list[RingDown]:
    """`listing` is the file's beginning, if it is a table whose headings may not say enough."""
    notes: list[str] = []
    if listing is not None:
        options = _with_time(listing, options)
    recording = read_recording([path], options)
    if not options.columns and (signals := _without_settings(recording, notes)):
        options = replace(options, columns=signals)
        recording = read_recording([path], options)
    if options.phase_unit is None and _in_degrees(recording):
        options = replace(options, phase_unit="deg")
        recording = read_recording([path], options)
        notes.append("θ is taken in degrees, by its noise; --phase-unit says otherwise.")
    if recording.kind == "phase":
        raise InputError("holds only phases, and a ring-down needs the amplitude")
    span = recording.runs[-1].stop - recording.runs[0].start
    if span * len(recording.names) > MOST_SAMPLES:
        raise InputError(
            f"has {span * len(recording.names):,} samples, and the limit is {MOST_SAMPLES:,}; "
            "choose the decay with --from and --to, or fewer channels with --columns",
            option="end_s",
        )
    samples = _samples(recording)
    if options.kind is None and listing and (paired := _as_pair(recording, samples, options)):
        options, note = paired
        recording, notes = read_recording([path], options), [*notes, note]
        samples = _samples(recording)
    return [
        _ring_down(recording, k, x, options, [*notes, *recording.notes])
        for k, x in enumerate(samples)
    ]


def _with_time(listing: Listing, options: FileOptions) -> FileOptions:
    """The time is named, so that `analyze`'s own test for a sweep does not come into it."""
    chosen = chosen_fields(listing, options) if listing.fields[-1].number else []
    if len(chosen) > 1 and _is_time(chosen[0]):
        times = options.time_columns or (chosen[0].number,)
        return replace(options, columns=[f.number for f in chosen[1:]], time_columns=times)
    first, *others = listing.fields
    is_bare = not first.name and not first.unit and first not in chosen
    is_alone = others and not any(map(_is_time, others))
    if is_bare and is_alone and options.time_columns is None and _is_time(first):
        return replace(options, time_columns=(first.number,))
    return options


def _is_time(field: Field) -> bool:
    if meaning_of(field) is Meaning.TIME:
        return True
    steps = np.diff(field.known)
    if field.is_complex or field.is_constant or (steps < 0).any():
        return False
    quarters = np.diff(field.known[np.linspace(0, steps.size, 5).astype(int)])
    return bool(quarters.min() > quarters.max() / 2)


def _without_settings(recording: Recording, notes: list[str]) -> list[int]:
    """The signals' columns, if a drive, a frequency or a temperature was taken for one too."""
    columns = [channel.columns[0] for channel in recording.joined.channels]
    aside = (Meaning.DRIVE, Meaning.FREQUENCY, Meaning.ASIDE)
    others = [each for each in columns if heading(each.name, each.unit).meaning in aside]
    if recording.kind != "waveform" or len(others) in (0, len(columns)):
        return []
    listed = others[0].file.listed([each.number for each in others])
    notes.append(f"{listed}: not headed as a signal, and left out; see --columns.")
    return [each.number for each in columns if each not in others]


def _samples(recording: Recording) -> Array:
    """[channels, n], with NaN in the gaps."""
    first, last = recording.runs[0].start, recording.runs[-1].stop
    dtype = complex if recording.kind == "iq" else float
    samples = np.full((len(recording.names), last - first), np.nan, dtype)
    for block in recording.blocks(PIECE):
        at = block.start - first
        samples[:, at : at + block.samples.shape[1]] = block.samples
    return samples


def _as_pair(
    recording: Recording, samples: Array, options: FileOptions
) -> tuple[FileOptions, str] | None:
    """How to read it again, if two columns that were taken as waveforms are one amplitude."""
    if recording.kind != "waveform" or len(samples) % 2:
        return None
    a, b = samples[:2, np.isfinite(samples).all(axis=0)]
    if a.size < 4:
        return None
    if oscillates(a):
        power = np.abs(np.fft.fft((a - a.mean() + 1j * (b - b.mean()))[: 1 << 20])[1:]) ** 2
        cycles = 1 + (power + power[::-1]).argmax()
        is_even = np.abs(power - power[::-1]).sum() < 2 * _ONE_SIDED * power.sum()
        if is_even and min(cycles, power.size + 1 - cycles) >= _FEWEST_CYCLES:
            return None
    elif a.min() >= 0 and _is_phase(a, b):
        (size,) = radians([("", "")], [b], options.phase_unit, [], True)
        unit = next(name for name, each in PHASE_UNITS.items() if each == size)
        note = f"The columns are taken as amplitude and phase in {unit}; see --kind, --phase-unit."
        return replace(options, kind="iq", phase_unit=unit), note
    note = "The columns are taken as X and Y; --kind waveform says otherwise."
    return replace(options, kind="iq"), note


def _is_phase(a: Array, b: Array) -> bool:
    """Y dies away with X, and a phase does not. A baseline of microvolts does not either."""
    quarter = a.size // 4
    first, both = (x[-quarter:].mean() / x[:quarter].mean() for x in (a, np.hypot(a, b)))
    return bool(np.abs(b).max() > _LEAST_PHASE and both > np.sqrt(first))


def _ring_down(
    recording: Recording, k: int, samples: Array, options: FileOptions, notes: list[str]
) -> RingDown:
    channel = recording.joined.channels[k]
    name, unit = channel.columns[0].name, channel.unit
    known = samples[np.isfinite(samples)]
    headed = name, channel.columns[0].unit
    is_level = in_decibels(*headed) or is_power(*headed)
    if recording.kind == "waveform" and options.kind is None and (is_level or _is_envelope(known)):
        samples, unit = _as_amplitude(samples, *headed, notes)
        notes.append(
            "The signal does not oscillate, and is taken as the amplitude alone. That gives the "
            "decay, but neither the frequency nor its pulling."
        )
    elif recording.kind == "waveform" and not options.allow_clipping and _clips(known):
        notes.append("The waveform is clipped where it is largest; leave that out with --from.")
    if np.iscomplexobj(samples):
        is_labone = channel.columns[0].series.table.label and unit == "V"
        factor, unit, told = peak_factor(name, "Vrms" if is_labone else unit)
        samples, notes = samples * factor, [*notes, *told]
    carrier_hz = recording.carrier_hz
    if offset_hz := float(recording.offsets_hz[k]):  # Back to the channel's own reference.
        turns = offset_hz / recording.rate_hz * (recording.runs[0].start + np.arange(samples.size))
        samples, carrier_hz = samples * np.exp(-2j * np.pi * turns), (carrier_hz or 0) + offset_hz
    own = recording.names[k] if len(recording.names) > 1 else ""
    return RingDown(recording.rate_hz, samples, carrier_hz, unit, own, tuple(notes))


def _as_amplitude(envelope: Array, name: str, unit: str, notes: list[str]) -> tuple[Array, str]:
    """As X with no Y, and its unit."""
    known = envelope[np.isfinite(envelope)]
    early, late = (np.median(part) for part in np.array_split(known, 4)[::3])
    # An amplitude falls towards zero, and a level below zero away from it.
    if in_decibels(name, unit) or (not unit and late < min(early, -_BELOW_ZERO * known.max())):
        notes += [] if in_decibels(name, unit) else ["The signal is taken as a level in dB."]
        envelope, unit = from_decibels(envelope), linear_unit(unit)
    elif is_power(name, unit):
        notes.append("The amplitude is the square root of the power.")
        envelope, unit = np.sqrt(np.maximum(envelope, 0)), root_unit(unit)
    return envelope.astype(complex), unit


def _in_degrees(recording: Recording) -> bool:
    """Is a θ with no unit that was taken as radians far too noisy for that?

    A lock-in's noise moves θ, in radians, by as much as it moves R in proportion.
    """
    channel = recording.joined.channels[0]
    if not channel.polar or channel.factor != 1 or is_angle_unit(channel.columns[1].unit):
        return False
    size, angle = (np.asarray(each.head).real for each in channel.columns)
    strong = size > max(np.nanmax(size) / 2, 0)
    if strong.sum() < 16:
        return False
    steps = (np.abs(np.diff(each, 2)) for each in (np.log(size[strong]), angle[strong]))
    along, across = map(np.median, steps)
    return bool(_DEGREES[0] * along < across < _DEGREES[1] * along)


def _is_envelope(x: Array) -> bool:
    """Most of its change is slow, whereas a waveform's mean stays where it is."""
    if x.size < 16 or not np.ptp(x):
        return False
    means = np.array([part.mean() for part in np.array_split(x, min(32, x.size // 4))])
    return bool(means.var() > 0.5 * x.var() and not oscillates(x))


def _clips(x: Array) -> bool:
    """Only the first cycles of a decay may, which would be lost among the rest."""
    if x.size < 16 or not np.ptp(x):
        return False
    at_limit = np.flatnonzero((x == x.max()) | (x == x.min()))
    loudest = x[at_limit[0] : at_limit[-1] + 1][:_LOUDEST]
    return at_limit.size >= 8 and np.unique(loudest).size > 2 and is_clipped(loudest)
