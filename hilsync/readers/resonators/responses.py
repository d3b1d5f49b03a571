"""From a table of a sweep to a `Response` for each resonator in it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, suggest
from ...resonator.data import MOST_POINTS, Response
from ...util.arrays import Bools, Floats
from ..options import FileOptions
from .amplitudes import Signal, drive_of, pair_of, signals_of, size_of
from .axis import meaning_of
from .frequency import in_hertz
from .listing import FEWEST_POINTS, Field, Listing, too_long
from .meanings import Meaning, is_shift, may_be_drive
from .stated import drive_in_name

MOST_RESPONSES = 256
_NO_SIGNALS = (Meaning.TIME, Meaning.FREQUENCY, Meaning.DRIVE, Meaning.ASIDE)
_S_PARAMETER = re.compile(r"(?i)(?<![a-z])[syzhg]_?[1-9],?[1-9](?!\d)")
_MOST_LISTED = 6


@dataclass(frozen=True)
class _Trace:
    axis: Field
    signal: Signal


def responses_of(listing: Listing, axes: list[Field], options: FileOptions) -> list[Response]:
    """`axes` are the columns of frequency, unless the options choose the columns."""
    if not listing.is_whole or listing.rows > MOST_POINTS:
        raise too_long()
    notes = list(listing.notes)
    settings = [f for f in listing.fields if f.is_stepwise and f not in axes]
    drive: Field | None = None
    if options.columns:
        traces, drive = _chosen(listing, options)
    else:
        traces = _found(listing, axes, options, notes)
    used = {f for trace in traces for f in (trace.axis, *trace.signal.fields)}
    settings = [f for f in settings if f not in used and f is not drive]
    drive = drive or _drive(listing, settings, used)
    conditions = [f for f in settings if not f.is_constant and f is not drive]
    conditions = [f for f in conditions if f.name and meaning_of(f) is not Meaning.FREQUENCY]
    conditions = [f for f in conditions if not _only_counts(f, drive)]
    levels = drive_of(drive, notes) if drive else None

    responses = []
    for k, trace in enumerate(traces, 1):
        own = [*notes, *trace.signal.notes]
        hertz = in_hertz(trace.axis, listing, options.carrier_hz, own)
        name = (trace.signal.name or str(k)) if len(traces) > 1 else ""
        for label, rows in _parts(conditions[:1], listing.rows):
            named = " ".join(filter(None, [listing.name, name, label]))
            responses.append(_response(hertz, trace.signal, levels, rows, named, own))
        if len(responses) > MOST_RESPONSES:
            problem = f"has over {MOST_RESPONSES} sweeps; choose one with --columns"
            raise InputError(problem, option="columns")
    whole = [each for each in responses if each.signal.size >= FEWEST_POINTS]
    if not whole:
        most = max(each.signal.size for each in responses)
        raise InputError(f"has {most} whole point(s) in a sweep; a fit needs {FEWEST_POINTS}")
    if len(whole) == len(traces) > 1 and drive is None:
        return _by_headed_drives(whole, traces)
    return whole


def _chosen(listing: Listing, options: FileOptions) -> tuple[list[_Trace], Field | None]:
    axis, *others = chosen_fields(listing, options)
    if not 1 <= len(others) <= 3:
        raise InputError("for a sweep, give F,A or F,X,Y or F,X,Y,DRIVE", "columns")
    last = others[-1]
    is_drive = len(others) == 3 or others[0].is_complex or meaning_of(last) is Meaning.DRIVE
    is_drive = is_drive or (last.is_stepwise and bool(last.known.any()))
    drive = others.pop() if is_drive and len(others) > 1 else None
    if len(others) == 1 or (others[1].is_constant and not others[1].known.any()):
        return [_Trace(axis, size_of(others[0]))], drive
    return [_Trace(axis, pair_of(axis, others[0], others[1], options))], drive


def chosen_fields(listing: Listing, options: FileOptions) -> list[Field]:
    fields = {f.number: f for f in listing.fields if f.number}
    for number in (number for number in options.columns or () if number not in fields):
        problem = "is out of range" if number > max(fields) else "holds no numbers"
        raise InputError(f"{number} {problem}; give {min(fields)} to {max(fields)}", "columns")
    return [fields[number] for number in options.columns or ()]


def _found(
    listing: Listing, axes: list[Field], options: FileOptions, notes: list[str]
) -> list[_Trace]:
    """Each frequency has the signals that follow it."""
    fields = [f for f in listing.fields if f not in axes and meaning_of(f) not in _NO_SIGNALS]
    fields = [f for f in fields if not f.is_stepwise]
    fields = _named(fields, None if listing.is_chosen else options.variable, notes)
    owned: dict[Field, list[Field]] = {}
    for field in fields:
        before = [axis for axis in axes if axis.number < field.number]
        if before or (field.name and not _only_rises(field)) or fields[-1].number < axes[0].number:
            owned.setdefault(_axis(before or axes[:1], fields), []).append(field)
    # LabOne saves X and Y each with a copy of the frequency.
    for axis in list(owned)[1:]:
        same = next(a for a in owned if np.array_equal(a.values, axis.values, equal_nan=True))
        if same is not axis and len(owned[axis]) == 1 and owned[axis][0].name:
            owned[same] += owned.pop(axis)
    traces = [
        _Trace(axis, signal)
        for axis, own in owned.items()
        for signal in signals_of(axis, own, options)
    ]
    if not traces:
        raise InputError(
            f"has a frequency in {axes[0].label}, but no amplitude that varies; see --columns",
            option="columns",
        )
    used = {f for trace in traces for f in trace.signal.fields}
    if spare := [f.label for own in owned.values() for f in own if f not in used]:
        more = f" and {len(spare) - _MOST_LISTED} more" * (len(spare) > _MOST_LISTED)
        notes.append(f"Left out: {', '.join(spare[:_MOST_LISTED])}{more}; see --columns.")
    return traces


def _only_rises(field: Field) -> bool:
    return bool((np.diff(field.known) >= 0).all())


def _axis(before: list[Field], signals: list[Field]) -> Field:
    """Of frequencies that stand together, the first that is no shift."""
    last_signal = max((f.number for f in signals if f.number < before[-1].number), default=-1)
    together = [axis for axis in before if axis.number > last_signal]
    return min(together, key=lambda axis: is_shift(axis.name))


def _named(fields: list[Field], wanted: str | None, notes: list[str]) -> list[Field]:
    """Those that --variable names. Of an analyser's parameters, the transmission."""
    of = {f: re.sub("[_,]", "", m[0].upper()) for f in fields if (m := _S_PARAMETER.search(f.name))}
    parameters = list(dict.fromkeys(of.values()))
    if wanted is None:
        if len(parameters) < 2:
            return fields
        wanted = min(parameters, key=lambda name: (name[1:] != "21", name[1] == name[2]))
        others = ", ".join([name for name in parameters if name != wanted][:_MOST_LISTED])
        notes.append(f"{wanted} is fitted; --variable chooses among {others}.")
    chosen: list[Field] = []
    for name in (part.strip() for part in wanted.split(",")):
        found = [f for f in fields if name.upper() in (of.get(f), f.name.upper())]
        word = re.compile(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])")
        found = found or [f for f in fields if name and word.search(f.name)]
        if not found:
            known = parameters or [f.name for f in fields if f.name][:40]
            advice = suggest(name, known) if known else "choose with --columns"
            raise InputError(f"{name!r} heads no signal that varies; {advice}", "variable")
        chosen += [f for f in found if f not in chosen]
    return chosen


def _drive(listing: Listing, settings: list[Field], used: set[Field]) -> Field | None:
    headed = [f for f in listing.fields if meaning_of(f) is Meaning.DRIVE and f not in used]
    steps = [f for f in settings if not f.is_constant and may_be_drive(f.name, f.unit)]
    # A count of the sweeps from zero is no drive, but 0 dBm is.
    steps = [f for f in steps if f.name or f.known.min() != 0]
    # A constant one still tells this file's drive from another's.
    steady = [f for f in headed if f.is_constant and f.known.any()]
    found = [f for f in headed if not f.is_constant] + steps[::-1] + steady
    return next(iter(found), None)


def _only_counts(field: Field, drive: Field | None) -> bool:
    """Does it number the passes, or follow from the drive?"""
    if re.search(r"(?i)sweep|dir|pass|run|rep|index|chunk|scan|range|sens", field.name):
        return True
    if drive is None:
        return False
    pairs = np.unique(np.nan_to_num([field.values.real, drive.values.real]), axis=1)
    return bool(pairs.shape[1] == np.unique(pairs[1]).size)


def _parts(conditions: list[Field], rows: int) -> list[tuple[str, Bools]]:
    """At another temperature or bias, it is as good as another resonator."""
    if not conditions:
        return [("", np.ones(rows, bool))]
    (field,) = conditions
    return [
        (f"{field.name[:40]} = {level:g} {field.unit}".strip(), field.values == level)
        for level in list(dict.fromkeys(field.known.tolist()))[: MOST_RESPONSES + 1]
    ]


def _response(
    hertz: Floats, signal: Signal, drive: Floats | None, rows: Bools, name: str, notes: list[str]
) -> Response:
    whole = np.isfinite(hertz) & np.isfinite(signal.values)
    if drive is not None:
        whole &= np.isfinite(drive) & (drive > 0)
    begun = np.flatnonzero(rows & whole)
    lost = np.count_nonzero((rows & ~whole)[: begun[-1] if begun.size else 0])
    told = [f"{lost} point(s) with a missing value are left out."] * bool(lost)
    levels = None if drive is None else drive[begun]
    return Response(hertz[begun], signal.values[begun], levels, signal.unit, name, (*notes, *told))


def _by_headed_drives(responses: list[Response], traces: list[_Trace]) -> list[Response]:
    """Columns such as "R at 10 mV" and "R at 20 mV" are one resonator's."""
    names = [f"{t.signal.fields[0].name} {t.signal.fields[0].unit}" for t in traces]
    stated = [level for name in names if (level := drive_in_name(name))]
    alike = len({(each.signal.dtype, each.unit) for each in responses}) == 1
    if not alike or len(set(stated)) < len(responses) or len({unit for _, unit in stated}) > 1:
        return responses
    levels = np.repeat([level for level, _ in stated], [each.signal.size for each in responses])
    if levels.size > MOST_POINTS:
        raise too_long()
    notes = [note for each in responses for note in each.notes]
    drive = drive_of(Field(1, "drive", stated[0][1], levels), [])
    if not drive.all():
        return responses
    joined = replace(
        responses[0],
        frequency_hz=np.concatenate([each.frequency_hz for each in responses]),
        signal=np.concatenate([each.signal for each in responses]),
        drive=drive,
        name="",
        notes=(*dict.fromkeys(notes), "Each column's heading is taken to give its drive."),
    )
    return [joined]
