"""The program that holds PortAudio, in a process of its own. It imports nothing of hilsync's.

In hilsync's process, PortAudio would list the devices only once, could hang or abort when one
vanishes, and would lose samples whenever the window held Python's global lock.

Orders come as lines of JSON on standard input, whose end ends the program. Each message on
standard output is a `HEADER`, which gives its kind and length, and then JSON or samples.
"""

import contextlib
import importlib
import json
import os
import queue
import runpy
import struct
import sys
import threading
from types import SimpleNamespace
from typing import Any, BinaryIO

HEADER = struct.Struct("<cI")
REPLY, FAILURE = b"R", b"F"
SAMPLES, SAMPLES_AFTER_LOSS = b"S", b"L"
"""Interleaved float32, where 1 is full scale."""
NO_PACKAGE, NO_LIBRARY, REFUSED = "package", "library", "refused"

_MOST_QUEUED_S = 5.0
_LATENCY_S = 0.2
"""The buffer that PortAudio is asked for. Nothing here needs haste, and a long one is safer."""
_CLOSING_S = 1.0


class Backlog:
    """From PortAudio's callback, which must never wait, to the pipe. An overflow is a loss."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes, self._lost = most_bytes, False
        self._messages: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()
        self._put = self._taken = 0
        """Bytes. Each has one thread that writes it, so there is no lock to wait for."""

    def put(self, samples: Any, frames: int, times: Any, status: Any) -> None:
        # After an underflow, PortAudio has made up part of this buffer from zeros.
        if status.input_underflow or self._put - self._taken > self._most_bytes:
            self._lost = True
            return
        kind = SAMPLES_AFTER_LOSS if self._lost or status.input_overflow else SAMPLES
        data, self._lost = bytes(samples), False
        self._put += len(data)
        self._messages.put((kind, data))

    def take(self) -> tuple[bytes, bytes]:
        kind, data = self._messages.get()
        self._taken += len(data)
        return kind, data


def inputs_of(library: Any) -> list[dict[str, Any]]:
    apis = library.query_hostapis()
    return [
        {
            "index": index,
            "name": device["name"],
            "host_api": apis[device["hostapi"]]["name"],
            "inputs": device["max_input_channels"],
            "rate_hz": device["default_samplerate"],
        }
        for index, device in enumerate(library.query_devices())
        if device["max_input_channels"] > 0
    ]


def stream_of(library: Any, order: dict[str, Any], backlog: Backlog) -> Any:
    extra = None
    if order["exclusive"] == "wasapi":
        extra = library.WasapiSettings(exclusive=True)
    elif order["exclusive"] == "core audio":
        extra = library.CoreAudioSettings(
            change_device_parameters=True, fail_if_conversion_required=True
        )
    return library.RawInputStream(
        device=order["index"],
        channels=order["channels"],
        samplerate=order["rate_hz"],
        dtype="float32",
        latency=_LATENCY_S,
        extra_settings=extra,
        callback=backlog.put,
    )


def _library(order: dict[str, Any]) -> Any:
    if stand_in := order["stand_in"]:
        return SimpleNamespace(**runpy.run_path(stand_in, {"PORT": order["port"]}))
    sys.path[:] = order["path"]
    if order["asio"]:
        os.environ["SD_ENABLE_ASIO"] = "1"  # Or sounddevice loads a PortAudio without it.
    return importlib.import_module("sounddevice")


def _send(pipe: BinaryIO, kind: bytes, content: Any) -> None:
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    pipe.write(HEADER.pack(kind, len(data)) + data)
    pipe.flush()


def _forward(backlog: Backlog, pipe: BinaryIO) -> None:
    with contextlib.suppress(OSError):
        while True:
            _send(pipe, *backlog.take())


def _serve(orders: "queue.SimpleQueue[Any]", pipe: BinaryIO) -> None:
    try:
        library = _library(orders.get())
    except (ImportError, OSError) as error:
        cause = NO_PACKAGE if isinstance(error, ImportError) else NO_LIBRARY
        _send(pipe, FAILURE, [cause, str(error)])
        return
    _send(pipe, REPLY, inputs_of(library))
    if (order := orders.get()) is None:
        return
    backlog = Backlog(_MOST_QUEUED_S * order["rate_hz"] * order["channels"] * 4)
    with contextlib.closing(stream_of(library, order, backlog)) as stream:
        _send(pipe, REPLY, stream.samplerate)
        if orders.get() is not None:
            stream.start()
            threading.Thread(target=_forward, args=[backlog, pipe], daemon=True).start()
            orders.get()


def _listen(lines: BinaryIO, orders: "queue.SimpleQueue[Any]") -> None:
    """Ends the process once hilsync has gone, even if PortAudio hangs."""
    for line in lines:
        orders.put(json.loads(line))
    orders.put(None)
    threading.Event().wait(_CLOSING_S)
    os._exit(0)


def main() -> None:
    lines, pipe = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a library can hang while another thread reads standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a vendor's driver prints must not get among the samples.
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[lines, orders], daemon=True).start()
    try:
        _serve(orders, pipe)
    except Exception as error:
        _send(pipe, FAILURE, [REFUSED, str(error)])
    finally:
        os._exit(0)  # The handler that sounddevice leaves for the exit can hang.


if __name__ == "__main__":
    main()
