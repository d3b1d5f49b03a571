"""Tektronix MSO, DPO, MDO, LPD and DSA70000 oscilloscopes."""

import math
import re

import numpy as np

from hilsync.interfaces.instruments import Wiring

from .common.probing import SWITCH, word
from .common.scope import Scope, ScopeSettings, Trace, check_scaling, clipping, round_up, scaled

_RUNNING = SWITCH | {"STOP": False, "RUN": True}
_SCALING = ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")
"""Asked one by one, since their order in the reply to WFMOutpre? differs between families."""
_SAMPLES_A_CYCLE = 20
_FILTERING = re.compile(r"(DPO|MSO)2\d{3}")
"""The 2000 family sends a short, filtered record unless told otherwise. The MSO24 is not of it."""
_MOST_REDUCED = 6250
"""The longest such record, by the programmer's manual. A full one has at least 100,000 points."""


class TekScope(Scope):
    IDENTITY = r"TEKTRONIX, ?(MSO|DPO|MDO|LPD|DSA7)"
    MODELS = "an MSO, DPO, MDO, LPD or DSA70000"
    INPUTS = 8

    def __init__(self, settings: ScopeSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._confirmed: dict[tuple[int, str], float] = {}

    def prepare(self, duration_s: float | None) -> None:
        self._send("HEADer 0")
        if duration_s is None:
            return
        carrier_hz = self.wiring.carrier_hz
        wanted = _SAMPLES_A_CYCLE * carrier_hz * duration_s if carrier_hz else self.most_points
        power = min(max(math.ceil(math.log10(wanted)), 4), int(math.log10(self.most_points)))
        length, division_s = 10**power, round_up(duration_s / 10)
        # Each family ignores the other's commands. The record itself tells what came of them.
        self._send(f"HORizontal:RECOrdlength {length}", f"HORizontal:SCAle {division_s!r}")
        self._send(
            "HOR:MODE MAN",
            f"HOR:MODE:SAMPLER {length / (10 * division_s):.6g}",
            f"HOR:MODE:RECO {length}",
        )

    def arm(self, external: bool) -> None:
        self._send("HEADer 0", "ACQuire:STATE 0", "ACQuire:MODe SAMple")
        self._send(*(f"SELect:CH{channel} ON" for channel in self.wiring.channels))
        # AUTO ends the acquisition even where a forced trigger is not taken.
        self._send(f"TRIGger:A:MODe {'NORMal' if external else 'AUTO'}")
        self._send("ACQuire:STOPAfter SEQuence", "ACQuire:STATE 1")
        self.ready()  # The answer proves that the commands have been carried out.

    def force(self) -> None:
        if not self.ready():
            self._send("TRIGger FORCe")

    def ready(self) -> bool:
        return not word(self.link, "ACQuire:STATE?", _RUNNING)

    def _trace(self, channel: int) -> Trace:
        link, filters = self.link, _FILTERING.match(self.model)
        self._send(f"DATa:SOUrce CH{channel}")
        if filters:
            # SINGULAR_YT is not on offer under every setting. Min/max pairs must not stay then.
            self._send("DATa:COMPosition COMPOSITE_YT", "DATa:COMPosition SINGULAR_YT")
            self._send("DATa:RESOlution FULL")
        self._send("DATa:ENCdg SRIbinary", "DATa:WIDth 2")
        # DATa:STOP stays where it was when the record grows, and would cut it short.
        length = int(self._steady(channel, "HORizontal:RECOrdlength?"))
        self._send("DATa:STARt 1", f"DATa:STOP {length}")
        points, step_s, zero_s, trigger, step_v, zero, offset_v = (
            self._steady(channel, f"WFMOutpre:{name}?") for name in _SCALING
        )
        check_scaling(link, "WFMOutpre:NR_Pt?", points, step_s, step_v)
        if filters and points <= _MOST_REDUCED < length:
            raise link.nonsense("WFMOutpre:NR_Pt?", f"a reduced record of {points:g} points")
        # The origin is taken with the start at 1: families differ in how it follows the start.
        first_s = zero_s - trigger * step_s
        part = self._part(int(points), first_s, step_s)
        if len(part) < points:
            self._send(f"DATa:STARt {part.start + 1}", f"DATa:STOP {part.stop}")
        codes = np.frombuffer(link.block("CURVe?", 2 * len(part)), "<i2")
        volts = scaled(codes, zero, step_v, offset_v)
        return Trace(volts, step_s, first_s + part.start * step_s, clipping(codes))

    def _steady(self, channel: int, question: str) -> float:
        """A number that differs from the last record's is asked for again, as it may be garbled."""
        value = self.link.number(question)
        if value != self._confirmed.get((channel, question)):
            if (again := self.link.number(question)) != value:
                raise self.link.nonsense(question, f"{value:g}, and then {again:g}")
            self._confirmed[channel, question] = value
        return value
