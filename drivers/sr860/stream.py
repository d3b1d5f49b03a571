"""The SR860's stream of UDP packets."""

import select
import socket
import time
from collections.abc import Callable

import numpy as np

from hilsync.interfaces.instruments import Feed, LinkError

from ..common.lockin import Readings
from ..common.srs import IDLE_S, LARGEST_V
from ..common.srs_panel import Panel
from .packets import Packet, Sequencer, divided, unpack

_PACKET_S = 0.01


class UdpStream:
    def __init__(self, panel: Panel, host: str, port: int, sound: Callable[[int], None]) -> None:
        self._panel, self._host, self._port, self._sound = panel, host, port, sound
        self._socket: socket.socket | None = None

    def start(self, rate_hz: float) -> Feed:
        panel = self._panel
        panel.link.write("STREAM OFF")  # A running stream would ignore the new settings.
        if (top_hz := panel.watch("STREAMRATEMAX?")) <= 0:
            raise panel.link.nonsense("STREAMRATEMAX?", f"{top_hz:g}")
        halvings, self._rate_hz = divided(top_hz, rate_hz)
        size = next((i for i in range(3) if 128 >> i <= _PACKET_S * self._rate_hz), 3)
        self._samples = 128 >> size
        listener = self._listen()
        for command in (
            "STREAMCH 1",
            "STREAMFMT 0",
            "STREAMOPTION 2",
            f"STREAMPCKT {size}",
            f"STREAMRATE {halvings}",
            f"STREAMPORT {self._port_used}",
        ):
            panel.set(command)
        panel.link.write("STREAM ON")
        self._patience_s = 1 + 3 * self._samples / self._rate_hz
        if not select.select([listener], [], [], self._patience_s)[0]:
            raise self._silence()
        self._heard_s = time.perf_counter()
        self._count_afresh()
        return Feed("iq", self._rate_hz, clocked=True)

    def collect(self) -> list[Readings]:
        assert self._socket is not None
        select.select([self._socket], [], [], IDLE_S)
        end_s = time.perf_counter() + IDLE_S
        while not self._sequencer.lost and self._receive(self._socket):
            if time.perf_counter() > end_s:
                break
        if time.perf_counter() - self._heard_s > self._patience_s:
            raise self._silence()
        ready = self._sequencer.release()
        readings = [self._readings(ready)] if ready else []
        if self._sequencer.lost:
            self._count_afresh()
        return readings

    def stop(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._panel.link.write("STREAM OFF")

    def _listen(self) -> socket.socket:
        """The stream goes to the address that asked for it, so no other is opened."""
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as route:
                route.connect((self._host, 1865))  # Sends nothing.
                local, self._peer = route.getsockname()[0], route.getpeername()[0]
            self._socket = listener = socket.socket(type=socket.SOCK_DGRAM)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            listener.setblocking(False)
            listener.bind((local, self._port))
        except OSError as error:
            raise LinkError(
                f"cannot listen on UDP port {self._port} ({error}); give each lock-in its own"
            ) from error
        self._port_used = listener.getsockname()[1]
        return listener

    def _receive(self, listener: socket.socket) -> bool:
        """False if no datagram was waiting."""
        try:
            datagram, (sender, _) = listener.recvfrom(1 << 16)
        except BlockingIOError:
            return False
        except OSError as error:
            raise LinkError(f"cannot read the stream: {error}") from error
        received_s = time.perf_counter()
        packet = unpack(datagram) if sender == self._peer else None
        if packet and (packet.rate_hz, packet.rms.size) == (self._rate_hz, self._samples):
            self._heard_s = received_s
            self._sequencer.add(packet, received_s)
            if packet.flags:
                self._sound(packet.flags)
        return True

    def _count_afresh(self) -> None:
        self._sequencer, self._restarted = Sequencer(self._samples / self._rate_hz), True

    def _readings(self, ready: list[tuple[int, Packet]]) -> Readings:
        numbers = np.array([number for number, _ in ready])
        places = (numbers[:, None] * self._samples + np.arange(self._samples)).ravel()
        rms = np.concatenate([packet.rms for _, packet in ready])
        with np.errstate(invalid="ignore", over="ignore"):
            if not (np.abs(rms) <= LARGEST_V).all():
                raise LinkError("a packet of the stream is garbled")
        restarted, self._restarted = self._restarted, False
        received_s = self._sequencer.arrival_s(ready[-1][0])
        return Readings(rms, places / self._rate_hz, received_s, restarted)

    def _silence(self) -> LinkError:
        where = f"UDP port {self._port}" if self._port else "UDP, or fix a `port` and open that"
        return LinkError(
            f"its stream does not arrive; have this computer's firewall admit {where}, "
            'or set mode = "capture" or "snapshot"'
        )
