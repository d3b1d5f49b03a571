"""The lock-in as a board that prints lines: the time in ms, then I and Q of each tank in volts."""

import contextlib
import select
import socket

import numpy as np
from pair import INTERVAL_S, Pair

SLOW_MOTION = 10_000
"""Printed seconds for each second of the circuit.

hilsync compares the time column with the computer's clock to skip samples from before a knob
moved, and would wait ever longer for a board that lags. This clock runs ahead even on a busy
computer, so the circuit can run as fast as it is able.
"""
_NOISE_V = 1e-3
"""Of the readout, on each of I and Q. It does not act on the oscillators."""
_BURST = 4
"""Lines computed and sent together."""
_WAKE_S = 0.2
"""Windows notices Ctrl-C only between waits."""


def serve_board(server: socket.socket, pair: Pair) -> None:
    """One reader at a time. While there is none, the circuit stands still."""
    random, sample = np.random.default_rng(0), 0
    tick_ms = round(1e3 * INTERVAL_S * SLOW_MOTION)
    while True:
        if not select.select([server], [], [], _WAKE_S)[0]:
            continue
        with contextlib.suppress(ConnectionError), server.accept()[0] as reader:
            reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                rows = pair.read(_BURST).view(float) + random.normal(0, _NOISE_V, (_BURST, 4))
                lines = []
                for row in rows:
                    sample += 1
                    lines.append(f"{sample * tick_ms},{','.join(f'{v:.5f}' for v in row)}\n")
                reader.sendall("".join(lines).encode())
