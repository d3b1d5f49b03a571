"""Instruments as one source: a thread for each, and their samples on one time base."""

from ..errors import InputError
from ..interfaces.instruments import Digitiser, Streamer
from ..interfaces.source import Source
from .records import RecordSource
from .streams import StreamSource
from .worker import InstrumentWorker

__all__ = ["InstrumentWorker", "Station", "source_for"]

Station = InstrumentWorker
"""Its name in the first release."""


def source_for(
    stations: dict[str, InstrumentWorker],
    inputs: list[tuple[str, int]],
    carrier_hz: float | None,
    record_s: float | None,
    emulated: bool,
) -> Source:
    """`inputs` are each oscillator's device and channel."""
    simulated = [name for name, each in stations.items() if isinstance(each.driver, Source)]
    used = [stations[name] for name in dict.fromkeys([name for name, _ in inputs] or simulated)]
    if not used:
        raise InputError("none given; add [[oscillators]] with a name and an input", "oscillators")
    if len(used) == 1 and isinstance(driver := used[0].driver, Source):
        return driver
    # Devices deliver their channels one after another. This puts them in the oscillators' order.
    delivered = [each for worker in used for each in inputs if each[0] == worker.name]
    order = [delivered.index(each) for each in inputs]
    if all(isinstance(each.driver, Digitiser) for each in used):
        return RecordSource(used, order, carrier_hz, record_s, emulated)
    if all(isinstance(each.driver, Streamer) for each in used):
        return StreamSource(used, order, carrier_hz, emulated, [name for name, _ in inputs])
    raise InputError(
        f"are read from {' and '.join(each.name for each in used)}, which share no time base; "
        "use only oscilloscopes, only streaming instruments, or one simulator",
        "oscillators",
    )
