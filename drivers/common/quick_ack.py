"""Acknowledging each TCP segment at once.

A server that leaves Nagle's delay on and writes a reply in pieces, as the Red Pitaya's does, holds
the second piece back until the first is acknowledged. Systems put that off for 40 ms or more.
Where a system declines what is asked here, replies are only slower.
"""

import contextlib
import socket
import sys

_SIO_TCP_SET_ACK_FREQUENCY = 0x9800_0017
"""From Windows' mstcpip.h. The socket module does not pass it on."""


def from_now_on(connection: socket.socket) -> None:
    """For Windows, which keeps the setting."""
    if sys.platform == "win32":
        import ctypes

        every, returned = ctypes.c_ulong(1), ctypes.c_ulong()
        ctypes.WinDLL("ws2_32").WSAIoctl(
            ctypes.c_size_t(connection.fileno()),
            ctypes.c_ulong(_SIO_TCP_SET_ACK_FREQUENCY),
            *(ctypes.byref(every), ctypes.sizeof(every)),
            *(None, 0, ctypes.byref(returned), None, None),
        )


def for_next_read(connection: socket.socket) -> None:
    """For Linux, which forgets it at every exchange."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
