"""A Zurich Instruments lock-in with its data server, reached through `zhinst_stand_in`.

Each way goes one line of JSON: `[number, method, arguments]`, then `[number, result, error]`.
"""

import json
import math
import time
from fnmatch import fnmatchcase
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels
from .lockin import Detector, LockIn, SampleClock
from .session import Session

_HF2_PORT = 8005
_CONNECTORS = {False: (0, 1, 8, 9), True: (0, 1, 2, 3)}
"""The `adcselect` of each analogue input, on a UHFLI and on an HF2LI."""
_KEPT_S = 5.0
_TOP_RATE_HZ = 120e3
_READ_ONLY = ("clockbase", "features/*", "status/*", "auxouts/*/value")


class Zurich(LockIn):
    """A UHFLI, or an HF2LI if the rig names that one's port.

    The oscillators are plugged into its four analogue inputs, and each one's demodulator starts out
    reading that input. Any further demodulator has to share one.
    """

    LINK = "socket"

    def power_on(self) -> None:
        self._device = str(self.site.keys.get("address", "")).lower()
        self._hf2 = hf2 = self.site.keys.get("port") == _HF2_PORT
        self._top_hz = 50e6 if hf2 else 600e6
        self._carrier_hz = self.reference_within(self._top_hz)
        self._born_s = time.perf_counter()
        self._subscribed: WeakKeyDictionary[Session, dict[int, SampleClock]] = WeakKeyDictionary()
        self._demodulators = range(6 if hf2 else 8)
        self._nodes: dict[str, Any] = {
            "clockbase": 210e6 if hf2 else 1.8e9,
            "features/devtype": "HF2LI" if hf2 else "UHFLI",
            "features/serial": self._device.removeprefix("dev"),
            "features/options": "MF",
        }
        flags = ("adcclip/0", "adcclip/1", "demodsampleloss") if hf2 else ()
        self._nodes |= {f"status/flags/{flag}": 0 for flag in ("binary", *flags)}
        wired = sorted(self.site.inputs)
        self._plugged = dict(zip(_CONNECTORS[hf2], wired, strict=False))
        selected = {channel: connector for connector, channel in self._plugged.items()}
        for n in self._demodulators:
            settings = {"enable": 0, "rate": self._rounded(200), "timeconstant": 0.3, "order": 3}
            settings |= {"adcselect": selected.get(n + 1, n % 2), "oscselect": 0, "harmonic": 1}
            settings |= {"phaseshift": 0.0, "sinc": 0, "trigger": 0}
            self._nodes |= {f"demods/{n}/{key}": value for key, value in settings.items()}
            self._nodes[f"oscs/{n}/freq"] = float(self._carrier_hz)
        # Whoever opened the loop has locked the first oscillator to the generator.
        self._tracking = "plls/0/enable" if hf2 else "extrefs/0/enable"
        self._nodes[self._tracking] = int(self.array.open_loop)
        range_v = max(self.peak_v(n + 1) for n in self._demodulators)
        self._nodes |= {f"sigins/{n}/range": range_v for n in range(2)}
        for n in range(4):
            aux = {"offset": 0.0, "value": 0.0, "outputselect": -1}
            aux |= {} if hf2 else {"limitlower": -10.0, "limitupper": 10.0}
            self._nodes |= {f"auxouts/{n}/{key}": value for key, value in aux.items()}

    def preset(self, spec: OutputSpec) -> None:
        self._write(f"auxouts/{spec.channel - 1}/offset", spec.safe)

    def levels(self) -> Levels:
        return {(n + 1, "V"): self._nodes[f"auxouts/{n}/value"] for n in range(4)}

    def tick(self, now_s: float) -> None:
        self._carrier_hz = self.reference_within(self._top_hz)
        if self._nodes[self._tracking]:
            self._nodes["oscs/0/freq"] = float(self._carrier_hz)
        self._update_aux()
        self.update_outputs()
        clipped = int("overload" in self.faults)
        self._nodes["status/flags/binary"] = 0b11 * clipped
        if self._hf2:
            self._nodes |= {f"status/flags/adcclip/{n}": clipped for n in range(2)}

    def execute(self, session: Session, line: str) -> None:
        number, result, error = None, None, None
        try:
            number, method, arguments = json.loads(line)
            result = self._call(session, method, *arguments)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as mistake:
            error = str(mistake)
        self.update_outputs()
        session.send(json.dumps([number, result, error]).encode() + b"\n")

    def _call(self, session: Session, method: str, path: str = "*", value: Any = None) -> Any:
        clocks = self._subscribed.setdefault(session, {})
        match method:
            case "connect" if path.lower() != self._device:
                raise LookupError(f"Device {path} is not visible to the data server")
            case "get":
                return self._nodes[self._node(path)]
            case "list":
                return [f"/{self._device}/{n}" for n in self._nodes if self._matches(n, path)]
            case "set":
                self._write(self._node(path), value)
            case "subscribe":
                clocks |= {n: self._clock(n) for n in self._streams(path)}
            case "unsubscribe":
                for n in self._streams(path):
                    clocks.pop(n, None)
            case "sync":
                clocks |= {n: self._clock(n) for n in clocks}
            case "poll":
                found = {self._sample_path(n): self._samples(n, clocks) for n in clocks}
                return {path: samples for path, samples in found.items() if samples}
        return None

    def _sample_path(self, n: int) -> str:
        return f"/{self._device}/demods/{n}/sample"

    def _matches(self, node: str, path: str) -> bool:
        return fnmatchcase(f"{self._device}/{node}", path.lower().strip("/"))

    def _streams(self, path: str) -> list[int]:
        return [n for n in self._demodulators if self._matches(f"demods/{n}/sample", path)]

    def _node(self, path: str) -> str:
        device, _, node = path.lower().strip("/").partition("/")
        if device != self._device or node not in self._nodes:
            raise LookupError(f"Path {path} not found")
        return node

    def _write(self, node: str, value: Any) -> None:
        if any(fnmatchcase(node, pattern) for pattern in _READ_ONLY):
            raise ValueError(f"Node {node} is read-only")
        if not math.isfinite(value := type(self._nodes[node])(value)):
            raise ValueError(f"Node {node} takes finite values only")
        leaf = node.rpartition("/")[2]
        if leaf == "rate":
            value = self._rounded(value)
        elif leaf == "order":
            value = max(1, min(8, value))
        elif leaf == "timeconstant":
            value = max(30e-9, value)
        elif leaf == "offset":
            value = max(-10.0, min(10.0, value))
        self._nodes[node] = value
        self._update_aux()

    def _update_aux(self) -> None:
        """One that is not in manual mode adds the X of the first oscillator."""
        for aux in (f"auxouts/{n}" for n in range(4)):
            volts = self._nodes[f"{aux}/offset"]
            if self._nodes[f"{aux}/outputselect"] != -1:
                z = self.signal(self._plugged.get(0, 0), np.array([time.perf_counter()]))
                volts += float(z[0].real) / math.sqrt(2)
            low = self._nodes.get(f"{aux}/limitlower", -10.0)
            high = self._nodes.get(f"{aux}/limitupper", 10.0)
            self._nodes[f"{aux}/value"] = max(low, min(high, volts))

    def _rounded(self, rate_hz: float) -> float:
        """The nearest rate that is the clock halved a whole number of times."""
        clock_hz: float = self._nodes["clockbase"]
        return clock_hz / (1 << round(math.log2(clock_hz / max(1.0, min(rate_hz, _TOP_RATE_HZ)))))

    def _clock(self, n: int) -> SampleClock:
        """From now on. All demodulators at one rate sample at the same ticks."""
        clock = SampleClock(self._born_s, self._nodes[f"demods/{n}/rate"])
        clock.count = math.ceil((time.perf_counter() - self._born_s) * clock.rate_hz)
        return clock

    def _samples(self, n: int, clocks: dict[int, SampleClock]) -> dict[str, Any] | None:
        def setting(name: str) -> Any:
            return self._nodes[f"demods/{n}/{name}"]

        clock, now_s = clocks[n], time.perf_counter()
        waited_s = now_s - clock.start_s - clock.count / clock.rate_hz
        if not setting("enable") or clock.rate_hz != setting("rate") or waited_s > _KEPT_S:
            clocks[n] = self._clock(n)
            return None
        first = clock.count
        if not len(times_s := clock.due(now_s, 1 << 20)):
            return None
        reference_hz = self._nodes[f"oscs/{setting('oscselect')}/freq"]
        detector = Detector(
            self._carrier_hz - setting("harmonic") * reference_hz,
            setting("phaseshift"),
            setting("timeconstant"),
            setting("order"),
            self._nodes[f"sigins/{setting('adcselect') % 2}/range"] / math.sqrt(2),
        )
        z = detector.read(self, self._plugged.get(setting("adcselect"), 0), times_s)[0]
        ticks = round(self._nodes["clockbase"] / clock.rate_hz)
        return {
            "first": first * ticks,
            "ticks": ticks,
            "clockbase": self._nodes["clockbase"],
            "frequency": reference_hz,
            "x": z.real.tolist(),
            "y": z.imag.tolist(),
        }
