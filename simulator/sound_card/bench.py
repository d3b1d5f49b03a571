"""The bench for a rig whose devices are all sound cards."""

import tempfile
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import tomlkit

from hilsync.errors import InputError
from hilsync.interfaces.tables import parse
from hilsync.rig.load import naming, read_rig_file
from hilsync.rig.schema import RigFile

from ..bench.array import BenchArray
from ..bench.bench import Bench
from ..bench.emulator import Site
from ..bench.servers import SocketServer
from ..bench.session import spawn
from ..bench.settings import BenchSettings
from .emulator import SoundCard

_TICK_S = 0.01
_TONE_HZ, _CLICKS_HZ = 440.0, 3.0
_CLICKS_QUALITY = 30.0
"""A metronome's amplitude settles within some ten ticks, where the bench's usual pace is 0.1 s."""


class SoundBench(Bench):
    def __enter__(self) -> "SoundBench":
        document, rig = read_rig_file(self._source)
        self._oscillators = [each.name for each in rig.oscillators]
        with naming(self._source):
            self.array = _array(rig)
            self.instruments = {name: _card(rig, name, self.array) for name in rig.devices}
        with ExitStack() as stack:
            tables: Any = document["devices"]
            for name, card in self.instruments.items():
                card.start()
                self._servers[name] = server = SocketServer(card)
                stack.callback(server.close)
                tables[name]["address"] = server.address
            document["emulated"] = True
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hilsync-")))
            self.rig_path = folder / f"{self._source.stem}.toml"
            self.rig_path.write_bytes(tomlkit.dumps(document).encode())
            stopping = threading.Event()
            stack.callback(spawn(self._run, stopping, _TICK_S).join)
            stack.callback(stopping.set)
            self._stack = stack.pop_all()
        return self


def _array(rig: RigFile) -> BenchArray:
    clicks = any((table.model_extra or {}).get("clicks") for table in rig.devices.values())
    carrier_hz = rig.array.carrier or (_CLICKS_HZ if clicks else _TONE_HZ)
    names = [each.name for each in rig.oscillators]
    try:
        settings = parse(
            BenchSettings, ({"quality": _CLICKS_QUALITY} if clicks else {}) | rig.bench
        )
        return BenchArray(settings, len(names) or 1, rig.array.topology, carrier_hz, names=names)
    except InputError as error:
        key = "array.topology" if error.field == "topology" else f"bench.{error.field or ''}"
        raise InputError(error.problem, key.rstrip(".")) from None


def _card(rig: RigFile, name: str, array: BenchArray) -> SoundCard:
    wired = {channel: i for i, (device, channel) in enumerate(rig.inputs()) if device == name}
    keys = rig.devices[name].model_extra or {}
    try:
        return SoundCard(Site(name, "socket", keys, array, wired, {}, deque(), leads=True))
    except InputError as error:
        raise InputError(error.problem, f"devices.{name}.{error.field}") from None
