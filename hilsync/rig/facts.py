"""The facts about a rig that decide what a result means, and how two sets of them differ.

A calibration and a sweep store them. They are texts under names, never places in a list, and are
taken from the rig as it is understood. So comments, order and spelling leave no mark on them.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..acquire import InstrumentWorker
from ..calibration.result import Facts
from ..errors import InputError
from ..guard.knob import Knob
from ..interfaces.tables import Table, parse
from ..model import Model
from ..util import plugins
from ..util.addresses import instrument_keys
from .schema import RigFile, split_channel

_HARMLESS = {
    **dict.fromkeys(("sr830", "sr860", "zurich"), ("host", "port", "interface", "length")),
    **dict.fromkeys(("keysight-scope", "rigol-scope", "tek-scope"), ("points",)),
    "redpitaya": ("trigger",),
    "scpi-knob": ("query", "identity", "resolution"),
    "serial-board": ("watchdog", "deadline"),
    "serial-text": ("full_scale",),
    "sound-card": ("exclusive",),
    "simulator": ("speed", "n"),
}
_LINK = ("address", "timeout", "start_up", "baud", "dtr")
"""Any other key of a device counts, so with a lab's own driver the error is towards refusing."""
_NAMELESS = ("serial-text", "redpitaya")
"""One has no identity but its address, and the other gives its software's date for a number."""
_OF_EACH = ("frequencies", "channel_gain", "channel_delay")
_SPREAD = ("distribution", "width", "cutoff", "draw")
_ORIGINS = {
    "emulated": "the emulators (--emulate)",
    "instrument": "real instruments",
    "simulated": "a simulator",
}
_MOST_NAMED = 4
_LONGEST_VALUE = 100


def facts_of(
    file: RigFile | None, origin: str, names: Sequence[str], topology: Any, knobs: Sequence[Knob]
) -> Facts:
    """Without a file, as for a rig that a program has built, only the arguments are known."""
    facts: Facts = {"array": {"origin": origin}}
    for name, partners in zip(names, neighbours(names, topology), strict=True):
        facts[f"oscillators.{name}"] = {"topology": partners}
    by_name = {f"frequency:{i}": f"frequency:{name}" for i, name in enumerate(names)}
    for knob in knobs:
        tunes = by_name.get(knob.tunes or "", knob.tunes)
        facts[f"knobs.{knob.name}"] = texts(output=knob.output, unit=knob.unit, tunes=tunes)
    if file is None:
        return facts
    facts["array"] |= texts(carrier=file.array.carrier and f"{file.array.carrier:.12g} Hz")
    facts["array"] |= texts(time_constant_s=file.array.time_constant, poles=file.array.poles)
    for each in file.oscillators:
        facts.setdefault(f"oscillators.{each.name}", {}).update(
            texts(input=each.input, conjugate=each.conjugate, gain=each.gain, delay_s=each.delay)
        )
    _add_devices(facts, file, names)
    _add_coupling(facts, file)
    if origin == "emulated":
        _add_bench(facts, file)
    return facts


def with_identities(facts: Facts, workers: Mapping[str, InstrumentWorker]) -> Facts:
    """Adds who has answered at each real address, since two instruments can swap their ports."""
    added = dict(facts)
    for name, worker in workers.items():
        device, identity = facts.get(f"devices.{name}", {}), worker.health.identity
        if identity and "address" in device and device.get("driver") not in _NAMELESS:
            # The fourth field of an answer to *IDN? is the firmware, which may be updated.
            fields = [each.strip() for each in identity.split(",")[:3]]
            added[f"devices.{name}"] = device | {"answered_as": ",".join(fields)}
    return added


def differences(then: Facts, now: Facts) -> list[str]:
    """Each as a clause. Where the origin or the set of tables differs, the rest only follows."""
    was, is_ = (facts.get("array", {}).get("origin", "") for facts in (then, now))
    if was != is_:
        return [f"it was made on {_ORIGINS.get(was, was)}, not on {_ORIGINS.get(is_, is_)}"]
    found = [f"{table} was added" for table in now if table not in then]
    found += [f"{table} was removed" for table in then if table not in now]
    for table in (table for table in then if table in now):
        for key in then[table] | now[table]:
            before, after = then[table].get(key), now[table].get(key)
            if not _alike(key, before, after):
                found.append(changed(f"{table}.{key}", before, after))
    return found


def changed(what: str, before: str | None, after: str | None) -> str:
    if max(len(before or ""), len(after or "")) > _LONGEST_VALUE:
        return f"{what} has changed"
    return f"{what} was {before or 'not set'}, and is now {after or 'not set'}"


def listed(found: Sequence[str]) -> str:
    more = [f"and {len(found) - _MOST_NAMED:,} more"] * (len(found) > _MOST_NAMED)
    return "; ".join([*found[:_MOST_NAMED], *more])


def neighbours(names: Sequence[str], topology: Any) -> list[str]:
    """Each oscillator's row of W by name, so that any way of writing one graph gives the same."""
    n = len(names)
    if topology is None or (isinstance(topology, str) and topology == "all") or n < 2:
        return ["all"] * n
    try:
        weights = Model(np.zeros(n), 0, 0, 0, topology).weights
    except InputError:  # A matrix may be that of a whole simulator, of which only a part is read.
        return [_text(topology)] * n
    rows = []
    for first, last in zip(weights.indptr, weights.indptr[1:], strict=False):
        partners, sizes = weights.indices[first:last], weights.data[first:last]
        if len(partners) == n - 1 and np.allclose(sizes, 1 / n, rtol=1e-12, atol=0):
            rows.append("all")
        else:
            terms = sorted((names[m], size) for m, size in zip(partners, sizes, strict=True))
            rows.append(" + ".join(f"{size:.12g} {name}" for name, size in terms) or "uncoupled")
    return rows


def texts(**values: Any) -> dict[str, str]:
    return {key: _text(value) for key, value in values.items() if value not in (None, "")}


def _alike(key: str, before: str | None, after: str | None) -> bool:
    if before is None or after is None:
        return key == "answered_as"  # Unknown until the instrument has been dialled.
    if key == "address":
        return bool(instrument_keys(before) & instrument_keys(after))
    return before == after


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value + 0:.12g}"  # Twelve digits hide the rounding in a change of prefix.
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_text(value[key])}' for key in sorted(value))}}}"
    return str(value)


def _unlike_the_defaults(settings: Table) -> dict[str, Any]:
    """So a key that a later version adds, with a default, makes no stored result foreign."""
    values = settings.model_dump()
    for key in ("channel_gain", "channel_delay"):  # One value stands for all channels.
        if isinstance(each := values.get(key), list) and len(set(each)) == 1:
            values[key] = each[:1]
    return {
        key: values[key]
        for key, field in type(settings).model_fields.items()
        if _text(values.get(key)) != _text(field.get_default(call_default_factory=True))
    }


def _add_devices(facts: Facts, file: RigFile, names: Sequence[str]) -> None:
    used = {device for device, _ in file.inputs()}
    used |= {split_channel(knob.output)[0] for knob in file.knobs.values()}
    drivers = plugins.installed(plugins.DEVICES)
    for name, table in file.devices.items():
        simulator, keys = table.driver == "simulator", table.model_extra or {}
        if name not in used and (file.oscillators or not simulator):
            continue
        given = _unlike_the_defaults(parse(drivers[table.driver].load().Settings, keys))
        harmless = (*_LINK, *_HARMLESS.get(table.driver, ()))
        own = {key: value for key, value in given.items() if key not in harmless}
        if "address" in keys and not file.emulated:  # An emulator has a new port each time.
            own["address"] = str(keys["address"]).strip()
        if simulator:
            read = [channel for device, channel in file.inputs() if device == name]
            own["n"] = len(keys.get("frequencies", ())) or keys.get("n") or max(read, default=8)
            if not isinstance(file.array.topology, str):  # It couples channels, in their order.
                own["topology"] = file.array.topology
            for each in () if file.oscillators else names:
                usual = texts(input=f"{name}:{each}", conjugate=False, gain=1, delay_s=0)
                facts[f"oscillators.{each}"] |= usual
        facts[f"devices.{name}"] = {"driver": table.driver} | texts(**own)
    for name, spec in file.specs().items():
        device = file.devices[split_channel(file.knobs[name].output)[0]]
        simulator, own = device.driver == "simulator", facts.get(f"knobs.{name}", {})
        # A simulated knob acts from its safe value, and by default in proportion to its range.
        if simulator or file.emulated:
            own |= texts(safe=spec.safe)
        if simulator or (file.emulated and name not in file.bench.get("sensitivity", ())):
            own |= texts(limits=spec.tunes and [spec.low, spec.high])


def _add_coupling(facts: Facts, file: RigFile) -> None:
    if (table := file.coupling) is None:
        return
    facts["coupling"] = texts(
        slow_time_s=table.slow_time, simulated=table.simulated, alpha=table.alpha
    )
    names = [each.name for each in file.oscillators]
    wired = neighbours(names, file.array.topology)
    for i, name in enumerate(names):
        facts[f"oscillators.{name}"] |= texts(
            drive=table.drive[i % len(table.drive)],
            drive_phase=table.drive_phase[i % len(table.drive_phase)],
            array_topology=wired[i],
        )


def _add_bench(facts: Facts, file: RigFile) -> None:
    """The bench hands its lists out by place, so their values are kept with each oscillator."""
    bench: Any = inspect.getmodule(plugins.installed(plugins.EMULATION)["bench"].load())
    try:
        settings, n = parse(bench.BenchSettings, file.bench), len(file.oscillators)
        model = settings.build_model(n, file.array.topology)
        columns = np.round(model.omega, 9), *(settings.each(key, n) for key in _OF_EACH[1:])
    except InputError:  # No bench has served this rig, although it is marked as emulated.
        facts["bench"] = texts(**file.bench)
        return
    given = _unlike_the_defaults(settings)
    names = [each.name for each in file.oscillators]
    unequal: dict[str, Any] = dict(zip(_OF_EACH, columns, strict=True))
    for key in (key for key in ("alpha", "rates") if isinstance(given.get(key), list)):
        unequal[key] = settings.each(key, n)
    for key in (key for key in ("edges", "edge_phases") if key in given):
        unequal[key] = [dict(zip(names, row, strict=True)) for row in given[key]]
    facts["bench"] = texts(**{k: v for k, v in given.items() if k not in (*unequal, *_SPREAD)})
    for i, name in enumerate(names):
        own = {f"bench.{key}": values[i] for key, values in unequal.items()}
        facts[f"oscillators.{name}"] |= texts(**own)
