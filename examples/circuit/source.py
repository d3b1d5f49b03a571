"""The two bias voltages as a SCPI source."""

import contextlib
import re
import socket
import threading

from pair import KNOB_LIMIT_V, Pair

_VOLTAGE = re.compile(r"SOUR([12]):VOLT(?:\?| +([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?))")


def answer(command: str, pair: Pair) -> str | None:
    """As on an instrument, a command that is unknown or out of range has no effect."""
    command = command.strip().upper()
    if command == "*IDN?":
        return "Example,Varactor bias in ngspice,0,1"
    if match := _VOLTAGE.fullmatch(command):
        knob = int(match[1]) - 1
        if match[2] is None:
            return repr(pair.volts[knob])
        if abs(volts := float(match[2])) <= KNOB_LIMIT_V:
            pair.volts[knob] = volts
    return None


def serve_source(server: socket.socket, pair: Pair) -> None:
    while True:
        threading.Thread(target=_talk, args=(server.accept()[0], pair), daemon=True).start()


def _talk(client: socket.socket, pair: Pair) -> None:
    with contextlib.suppress(ConnectionError), client, client.makefile("rb") as lines:
        for line in lines:
            if (reply := answer(line.decode(errors="replace"), pair)) is not None:
                client.sendall(f"{reply}\n".encode())
