"""From a rig file to a source and knobs that are ready to open."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..acquire import InstrumentWorker, source_for
from ..acquire.coupling import Coupler
from ..analysis.pipeline import Readout
from ..calibration.map import channel_gains
from ..calibration.result import Calibration, Facts
from ..errors import InputError, Remedy, suggest
from ..estimate import Settings
from ..estimate.lockin_filter import stated_filter
from ..guard.knob import Knob
from ..interfaces.data import StreamInfo
from ..interfaces.outputs import FeedbackDevice, Outputs
from ..interfaces.source import Source, Tunable
from ..interfaces.tables import parse
from ..util import plugins
from ..util.addresses import instrument_keys
from ..util.text import read_text
from .choosing import caveat, in_order, newest_fitting
from .demos import DEFAULT, DEMOS
from .facts import facts_of, with_identities
from .schema import FORMAT, ArrayTable, RigFile, split_channel

LIVE_RATE_HZ = 50e3


class RigMistake(InputError):
    """Its field is the file. That of `within` is the key, where one is at fault."""

    def __init__(self, within: InputError, path: Path) -> None:
        super().__init__(str(within), str(path))
        self.within = within

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.within, self.field)


@dataclass(frozen=True)
class Rig:
    """A source, not yet open, how to read it, and its knobs. Give it to one `Monitor`."""

    source: Source
    readout: Readout
    knobs: tuple[Knob, ...] = ()
    stations: dict[str, InstrumentWorker] = field(default_factory=dict)
    inputs: frozenset[str] = frozenset()
    """The devices that oscillators are read from."""
    path: Path | None = None
    text: str | None = None
    """The rig file as it was read, for a recording."""
    topology: Any = None
    calibration: Calibration | None = None
    """The newest in the file that fits this rig."""
    coupler: Coupler | None = None
    file: RigFile | None = None
    """The rig file as it is understood."""
    misfit: str | None = None
    """Why none of the file's calibrations is used. `Remedy.RECALIBRATE` ends the sentence."""

    def names(self, stream: StreamInfo | None) -> tuple[str, ...]:
        if names := self.readout.names or (stream and stream.names):
            return names
        n = self.source.model.size if isinstance(self.source, Tunable) else 0
        return tuple(str(i + 1) for i in range(n))

    def facts(self, stream: StreamInfo | None = None) -> Facts:
        """For hilsync's own use, as `names` is. A rig with no file is known only from `stream`."""
        origin = "emulated" if self.file and self.file.emulated else "instrument"
        origin = "simulated" if isinstance(self.source, Tunable) else origin
        origin = stream.origin if stream else origin
        facts = facts_of(self.file, origin, self.names(stream), self.topology, self.knobs)
        if self.file is None:
            reversed_y = np.flatnonzero(self.readout.conjugate) + 1
            facts["array"]["conjugate"] = str(reversed_y.tolist())
        return with_identities(facts, self.stations)


def load_rig(path: str | PathLike[str] | None = None) -> Rig:
    """Read and check a rig file. No instrument is contacted until a `Monitor` starts.

    Parameters
    ----------
    path
        The rig file, in TOML. Without it, the rig is a simulated chain of 8.

    Returns
    -------
    Rig
        Give it to one `Monitor` or one call of `hilsync.gui.show`, and load it again for the next.
        It uses the file's newest calibration that fits it.

    Raises
    ------
    InputError
        If the file cannot be read or has a mistake. The message names the key.

    Examples
    --------
    >>> import hilsync
    >>> rig = hilsync.load_rig("examples/simulated-pair.toml")
    >>> hilsync.Monitor(rig).guard.knobs["coupling"].limits
    (-2.0, 2.0)
    """
    if path is None:
        return rig_from(DEMOS[DEFAULT], tomlkit.dumps(DEMOS[DEFAULT]))
    document, rig = read_rig_file(Path(path))
    with naming(Path(path)):
        return replace(_build(rig, Path(path)), text=document.as_string())


def rig_from(tables: dict[str, Any], text: str) -> Rig:
    """A rig with no file. `text` says what `tables` do, for a recording."""
    return replace(_build(parse(RigFile, tables), None), text=text)


@contextmanager
def opened_rig(path: Path | None, emulate: bool, generator: Sequence[str] = ()) -> Iterator[Rig]:
    """With the knobs of a `generator`, the emulated array's loop is open, and that drives it."""
    with rig_file(path, emulate, generator) as used:
        yield load_rig(used)


@contextmanager
def rig_file(
    path: Path | None, emulate: bool, generator: Sequence[str] = ()
) -> Iterator[Path | None]:
    """`path`, or the same rig at the addresses of emulators that run meanwhile."""
    if not emulate or path is None:
        yield path
        return
    load_rig(path)  # So that a mistake is reported in the user's file, not in its copy.
    with plugins.installed(plugins.EMULATION)["bench"].load()(path, generator) as bench:
        yield bench.rig_path


def read_rig_file(path: Path) -> tuple[tomlkit.TOMLDocument, RigFile]:
    """The file as it is written, comments and all, and as it is understood."""
    if path.suffix.lower() == ".hilsync":
        raise InputError("is a run, not a rig; `hilsync replay` plays it", str(path))
    text = read_text(path, 16 << 20)
    with naming(path):
        try:
            document = tomlkit.parse(text)
            data = document.unwrap()
        except (TOMLKitError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        if isinstance(written := data.get("format"), int) and written != FORMAT:
            raise InputError(
                f"is {written}, but this hilsync reads format {FORMAT}; "
                "if the file comes from a newer one, upgrade",
                "format",
            )
        return document, parse(RigFile, data)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before a mistake in it."""
    try:
        yield
    except InputError as error:
        raise RigMistake(error, path) from None


def build_workers(rig: RigFile) -> dict[str, InstrumentWorker]:
    addresses: dict[str, str] = {}
    for name, table in rig.devices.items():
        address = str((table.model_extra or {}).get("address", "")).strip()
        for key in instrument_keys(address) if address else ():
            if addresses.setdefault(key, name) != name:
                raise InputError(
                    f"is also that of {addresses[key]}; list an instrument once",
                    f"devices.{name}.address",
                )
    return {name: InstrumentWorker(name, _driver(rig, name)) for name in rig.devices}


def build_knobs(rig: RigFile, workers: dict[str, InstrumentWorker]) -> list[Knob]:
    knobs = []
    for name, spec in rig.specs().items():
        worker = workers[split_channel(rig.knobs[name].output)[0]]
        if not isinstance(worker.driver, Outputs):
            raise InputError(f"{worker.name} has no outputs", f"knobs.{name}.output")
        knobs.append(Knob.on_station(name, spec, worker))
    return knobs


def _build(rig: RigFile, path: Path | None) -> Rig:
    workers, inputs, readout = build_workers(rig), rig.inputs(), _readout(rig)
    knobs, topology, coupler = build_knobs(rig, workers), rig.array.topology, None
    if (table := rig.coupling) is not None:
        topology = table.topology or topology
        coupler = _coupler(rig, workers, readout, topology)
        knobs += coupler.knobs()
        inputs += [(inputs[0][0], -i) for i in range(len(table.simulated))]
        readout = _with_simulated(readout, len(table.simulated))
    source = source_for(workers, inputs, rig.array.carrier, rig.array.record, rig.emulated)
    read = frozenset(name for name, _ in inputs)
    used = read | {split_channel(knob.output)[0] for knob in rig.knobs.values()}
    built = Rig(
        source,
        replace(
            readout,
            ring=isinstance(topology, str) and topology == "ring",
            filter=stated_filter(rig.array.time_constant, rig.array.poles),
        ),
        tuple(knobs),
        {name: workers[name] for name in sorted(used)},
        read,
        path,
        topology=topology,
        coupler=coupler,
        file=rig,
    )
    return _calibrated(built, rig.calibrations) if rig.calibrations else built


def _calibrated(rig: Rig, calibrations: list[Calibration]) -> Rig:
    calibration, misfit = newest_fitting(calibrations, rig.facts())
    if calibration is None:
        notes = (f"{misfit[0].upper()}{misfit[1:]}{Remedy.RECALIBRATE.value}.",) if misfit else ()
        return replace(rig, readout=replace(rig.readout, notes=notes), misfit=misfit)
    calibration = in_order(calibration, rig.names(None))
    notes = (note,) if (note := caveat(calibration)) else ()
    readout = replace(rig.readout, gain=channel_gains(calibration), delay_s=0.0, notes=notes)
    return replace(rig, readout=readout, calibration=calibration)


def _readout(rig: RigFile) -> Readout:
    settings, each = Settings(rig.array.bandwidth, LIVE_RATE_HZ), rig.oscillators
    if not each:
        return Readout(settings, rig.array.window)
    return Readout(
        settings,
        rig.array.window,
        names=tuple(oscillator.name for oscillator in each),
        gain=np.array([oscillator.gain for oscillator in each]),
        delay_s=np.array([oscillator.delay for oscillator in each]),
        conjugate=np.array([oscillator.conjugate for oscillator in each]),
    )


def _with_simulated(readout: Readout, count: int) -> Readout:
    return replace(
        readout,
        names=(*(readout.names or ()), *(f"simulated {i + 1}" for i in range(count))),
        gain=np.r_[readout.gain, np.ones(count)],
        delay_s=np.r_[readout.delay_s, np.zeros(count)],
        conjugate=np.r_[readout.conjugate, np.zeros(count, bool)],
    )


def _coupler(
    rig: RigFile, workers: dict[str, InstrumentWorker], readout: Readout, graph: Any
) -> Coupler:
    assert rig.coupling is not None
    boards = [workers[name] for name in {name for name, _ in rig.inputs()}]
    if len(boards) != 1 or not isinstance(boards[0].driver, FeedbackDevice):
        raise InputError("needs all oscillators on one serial-board, to drive them", "coupling")
    try:
        coupler = Coupler(boards[0].driver, rig.coupling, len(rig.oscillators), readout, graph)
    except InputError as error:
        raise InputError(error.problem, f"coupling.{error.field}") from None
    for knob in coupler.knobs():
        if knob.name in rig.knobs:
            raise InputError("is the name of the software coupling's knob", f"knobs.{knob.name}")
    boards[0].driver = coupler
    return coupler


def _driver(rig: RigFile, name: str) -> Any:
    """A driver is a class with a `Settings` table, built as `driver(settings, wiring)`."""
    table, drivers = rig.devices[name], plugins.installed(plugins.DEVICES)
    if table.driver not in drivers:
        raise InputError(
            f"no driver {table.driver!r} is installed; {suggest(table.driver, drivers)}",
            f"devices.{name}.driver",
        )
    driver, keys = drivers[table.driver].load(), table.model_extra or {}
    if "address" in keys and "address" not in driver.Settings.model_fields:
        raise InputError(f"{table.driver} takes none; leave it out", f"devices.{name}.address")
    for key in keys:
        if key in ArrayTable.model_fields and key not in driver.Settings.model_fields:
            raise InputError("describes the array; move it under [array]", f"devices.{name}.{key}")
    try:
        return driver(parse(driver.Settings, keys), rig.wiring(name))
    except InputError as error:
        shared = {
            "topology": "array.topology",
            "carrier": "array.carrier",
            "input": "oscillators",
            "output": "knobs",
        }
        key = shared.get(error.field or "", f"devices.{name}.{error.field or ''}".rstrip("."))
        named = f"{name}: " if error.field in ("input", "output") else ""
        raise InputError(named + error.problem, key) from None
