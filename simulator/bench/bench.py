"""A rig's instruments, emulated on this machine."""

import re
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from hilsync.errors import InputError, one_of, positive, suggest
from hilsync.interfaces.tables import parse
from hilsync.rig.load import naming, read_rig_file
from hilsync.rig.schema import RigFile, split_channel

from .array import BenchArray
from .emulator import Emulator, Link, Site, Tuning, UsualArray
from .faults import KINDS, OSCILLATOR_KINDS
from .generator import generator_of
from .lockin import LockIn
from .open_loop import OpenLoopArray
from .registry import EMULATORS, emulator_for
from .servers import LOOPBACK, SerialServer, Server, SocketServer
from .session import spawn
from .settings import BenchSettings
from .vxi11 import Vxi11Server

_TICK_S = 0.01
_DRIVEN_TICK_S = 0.001
"""A loop around the array needs each sample as it is taken."""


class Bench:
    """The emulated bench: a rig's instruments, emulated on this computer, for rehearsing a script.

    Inside its `with` block, each instrument is served in its own protocol, on loopback or a
    pseudo-terminal, and all are wired to one simulated array. The rig file's `[bench]` table
    describes that array. No real instrument is contacted.

    Parameters
    ----------
    rig_path
        The rig file.
    generator
        The names of a generator's knobs: its frequency, and perhaps its level. They open the loops,
        for a driven sweep, and take the place of the `[bench]` key of this name.

    Attributes
    ----------
    rig_path
        A copy of the rig file with the emulators' addresses. Load this one. It lasts as long as the
        `with` block.
    array
        The simulated array. `array.model` is the true `hilsync.Model`, `array.tune(beta=0)` changes
        it, and `array.z()` gives each oscillator's complex amplitude in peak volts.
    instruments
        Each emulator, by its name in the rig. Its `output(channel)` is the true value at an output.

    Raises
    ------
    InputError
        On entering the block, if the rig file has a mistake or names a driver with no emulator.

    Examples
    --------
    >>> import hilsync
    >>> from hilsync.simulator.bench import Bench
    >>> with Bench("examples/tunable-ring.toml") as bench:
    ...     with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
    ...         monitor.connect()
    ...         monitor.guard.arm("bias_A")
    ...         monitor.set({"bias_A": "0.5 V"})
    ...         print(round(bench.instruments["dac"].output(1), 3))
    0.5
    """

    rig_path: Path
    array: BenchArray
    instruments: dict[str, Emulator]

    def __init__(self, rig_path: str | PathLike[str], generator: Sequence[str] = ()) -> None:
        self._source = Path(rig_path)
        self._generator = [generator] if isinstance(generator, str) else list(generator)
        self._servers: dict[str, Server] = {}
        self._plugging = threading.Lock()

    def __enter__(self) -> "Bench":
        document, rig = read_rig_file(self._source)
        with naming(self._source):
            self.array, self.instruments = _build(rig, self._generator)
        self._oscillators = _read_by_emulators(rig)
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hilsync-")))
            tables: Any = document["devices"]
            for number, (name, instrument) in enumerate(self.instruments.items(), 1):
                instrument.start()
                stack.callback(instrument.shut_down)
                self._servers[name] = server = _serve(instrument, folder / f"tty{number}")
                stack.callback(server.close)
                tables[name].update(_keys(rig.devices[name].driver, instrument.site, server))
            document["emulated"] = True
            self.rig_path = folder / f"{self._source.stem}.toml"
            self.rig_path.write_bytes(tomlkit.dumps(document).encode())

            stopping = threading.Event()
            stack.callback(
                spawn(self._run, stopping, _DRIVEN_TICK_S if rig.coupling else _TICK_S).join
            )
            stack.callback(stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def addresses(self) -> dict[str, str]:
        """The address at which each emulator answers, by its name in the rig."""
        return {name: server.address for name, server in self._servers.items()}

    def fault(self, name: str, kind: str, seconds: float = 0.3) -> None:
        """Begin a fault, to see how a script copes with it. This returns at once.

        Parameters
        ----------
        name
            The instrument or the oscillator that the fault befalls, by its name in the rig.
        kind
            For an instrument, "unplugged", "reboot" or "overload", or replies that are "late",
            "cut", "garbled", "lost" or "repeated". For an oscillator, "dead", "feedthrough" or
            "leakage".
        seconds
            How long the fault lasts. Late replies are also late by this much.

        Raises
        ------
        InputError
            If the name or the kind is not known, or they do not go together.
        """
        self.check_fault(name, kind)
        if kind in OSCILLATOR_KINDS:
            self.array.fault(self._oscillators.index(name), kind, positive("seconds", seconds))
            return
        instrument = self.instruments[name]
        with self._plugging:
            with instrument.lock:
                instrument.faults.begin(kind, positive("seconds", seconds))
                if kind == "reboot":
                    instrument.power_on()
                    instrument.update_outputs()
            if kind in ("unplugged", "reboot"):
                self._servers[name].unplug()

    def check_fault(self, name: str, kind: str) -> None:
        """For hilsync's own use. Raises unless `fault` would take these."""
        if one_of("fault", kind, KINDS + OSCILLATOR_KINDS) in KINDS:
            if name in self._oscillators and name not in self.instruments:
                raise InputError(
                    f"{name!r} is an oscillator, but {kind!r} befalls a device", "device"
                )
            one_of("device", name, self.instruments)
        elif not self._oscillators:
            raise InputError(f"{kind!r} needs an oscillator on an emulated instrument", "fault")
        elif name in self.instruments and name not in self._oscillators:
            raise InputError(
                f"{name!r} is a device, but {kind!r} befalls an oscillator", "oscillator"
            )
        else:
            one_of("oscillator", name, self._oscillators)

    def _run(self, stopping: threading.Event, tick_s: float) -> None:
        while not stopping.wait(tick_s):
            self.array.advance()
            for name, instrument in self.instruments.items():
                with self._plugging:
                    self._servers[name].plug()
                with instrument.lock:
                    instrument.tick(time.perf_counter())


def _build(rig: RigFile, generating: Sequence[str]) -> tuple[BenchArray, dict[str, Emulator]]:
    real = {name: table for name, table in rig.devices.items() if table.driver != "simulator"}
    for name, table in real.items():
        if table.driver not in EMULATORS:
            raise InputError(
                f"there is no emulator for {table.driver!r}; {suggest(table.driver, EMULATORS)}",
                f"devices.{name}.driver",
            )
    classes = {name: emulator_for(table.driver) for name, table in real.items()}
    inputs = rig.inputs()
    reader = next((name for name, _ in inputs if name in real), None)
    usual = classes[reader].usual_array(real[reader].model_extra or {}) if reader else UsualArray()
    with _under("bench"):
        settings = parse(BenchSettings, {**usual.bench, **rig.bench})
        for name in settings.sensitivity:
            one_of("sensitivity", name, rig.knobs)
        for name in settings.curvature:
            if rig.knobs[one_of("curvature", name, rig.knobs)].tunes is None:
                raise InputError("this knob tunes nothing; give it `tunes`", f"curvature.{name}")
        for name in settings.start_up:
            one_of("start_up", name, real)
        crosstalk = _crosstalk(rig, settings)
        # With no input on the bench, the topology may be that of a simulator of any size.
        topology = rig.array.topology if reader else "all"
        n = len(inputs) or len(settings.frequencies or ()) or 1
        carrier_hz = rig.array.carrier or usual.carrier_hz
        names, specs = _read_by_emulators(rig), rig.specs()
        array: BenchArray
        if generating := generating or settings.generator:
            lock_ins = [name for name, each in classes.items() if issubclass(each, LockIn)]
            generator = generator_of(rig, generating, lock_ins)
            generating = [name for name in (generator.frequency, generator.level) if name]
            frequency, level = specs[generator.frequency], specs.get(generator.level or "")
            array = OpenLoopArray(settings, n, topology, carrier_hz, names, frequency, level)
        else:
            array = BenchArray(settings, n, topology, carrier_hz, rig.coupling is not None, names)

    leader = next((name for name, _ in inputs if name in real and classes[name].DIGITISES), None)
    triggers: deque[float] = deque(maxlen=256)
    instruments = {}
    for name, table in real.items():
        keys = table.model_extra or {}
        wired = {channel: i for i, (device, channel) in enumerate(inputs) if device == name}
        knobs = {
            spec: Tuning(
                {spec.tunes: settings.sensitivity.get(knob), **crosstalk.get(knob, {})},
                settings.curvature.get(knob, 0.0),
                knob in generating,
            )
            for knob, spec in specs.items()
            if split_channel(rig.knobs[knob].output)[0] == name
        }
        with _under(f"devices.{name}"):
            link = classes[name].LINK or _link(keys.get("address"))
            leads, start_up_s = leader in (name, None), settings.start_up.get(name, 0.0)
            site = Site(name, link, keys, array, wired, knobs, triggers, leads, start_up_s)
            instruments[name] = classes[name](site)
    return array, instruments


def _read_by_emulators(rig: RigFile) -> list[str]:
    """The oscillators' names, unless they are a simulator's, which the bench leaves as it is."""
    simulated = any(rig.devices[device].driver == "simulator" for device, _ in rig.inputs())
    return [] if simulated else [oscillator.name for oscillator in rig.oscillators]


def _crosstalk(rig: RigFile, settings: BenchSettings) -> dict[str, dict[str | None, float | None]]:
    names = {f"frequency:{o.name}": f"frequency:{i}" for i, o in enumerate(rig.oscillators)}
    names |= {"alpha": "alpha", "beta": "beta", "K": "K"}
    return {
        one_of("crosstalk", knob, rig.knobs): {
            names[one_of(f"crosstalk.{knob}", name, names)]: slope for name, slope in slopes.items()
        }
        for knob, slopes in settings.crosstalk.items()
    }


@contextmanager
def _under(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = "array.topology" if error.field == "topology" else f"{table}.{error.field or ''}"
        raise InputError(error.problem, key.rstrip(".")) from None


def _link(address: object) -> Link:
    if address is None:
        raise InputError("is missing; add it", "address")
    written = str(address).strip().upper()
    if written.endswith("::SOCKET"):
        return "socket"
    if written.startswith(("TCPIP", "GPIB", "USB")):
        return "vxi11"
    if re.match(r"ASRL|(\\\\\.\\)?COM\d|/", written):
        return "serial"
    raise InputError(f"{address!r} is neither a VISA address nor a serial port", "address")


def _keys(driver: str, site: Site, server: Server) -> dict[str, object]:
    """What a device's table needs to reach its emulator."""
    if driver == "zurich" and isinstance(server, SocketServer):
        return {"host": LOOPBACK, "port": server.port}
    keys: dict[str, object] = {"address": server.address}
    if driver == "serial-board" and not site.start_up_s:
        keys["start_up"] = "0 s"  # There is no bootloader to wait for.
    if driver == "sr830" and site.link == "serial" and isinstance(server, SocketServer):
        keys["interface"] = site.keys.get("interface", "rs232")  # As behind a serial server.
    return keys


def _serve(instrument: Emulator, port: Path) -> Server:
    site = instrument.site
    if site.link == "vxi11":
        return Vxi11Server(instrument)
    if site.link == "serial" and sys.platform != "win32":
        return SerialServer(instrument, port, site.keys["address"].upper().startswith("ASRL"))
    return SocketServer(instrument)
