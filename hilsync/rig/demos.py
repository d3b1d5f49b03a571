"""Rigs that need no file and no instrument."""

from typing import Any

_EIGHT = [-0.31, 0.12, 0.27, -0.08, 0.2, -0.22, 0.05, -0.03]
_TUNED = {f"bias_{name}": f"frequency:{name}" for name in "ABCDEFGH"}


def _simulated(topology: str, **keys: Any) -> dict[str, Any]:
    return {"array": {"topology": topology}, "devices": {"sim": {"driver": "simulator", **keys}}}


DEMOS: dict[str, dict[str, Any]] = {
    "Chain of 8": _simulated("chain", seed=0),
    "Pair": _simulated("chain", frequencies=[-0.25, 0.25], beta=0.1),
    "The paper's 1,000": _simulated(
        "all",
        equation="amplitude",
        n=1000,
        distribution="lorentzian",
        width=0.326804,
        cutoff=8,
        beta=1.0,
        speed=0.015,
        thermal_noise=0,
        drift=0,
        readout_noise=0,
    ),
    "Emulated ring with knobs": {
        "array": {"topology": "ring", "carrier": "2.2 MHz"},
        "devices": {
            "board": {"driver": "serial-board", "address": "COM3"},
            "dac": {"driver": "qdac2", "address": "TCPIP::dac.example::5025::SOCKET"},
        },
        "bench": {
            "quality": 100_000,
            "frequencies": _EIGHT,
            "beta": 0.4,
            "sensitivity": {"pulling": 0.4, "coupling": 0.19},
        },
        "oscillators": [{"name": n, "input": f"board:{i}"} for i, n in enumerate("ABCDEFGH", 1)],
        "knobs": {
            name: {
                "output": f"dac:{i}",
                "limits": ["-2 V", "2 V"],
                "slew": "20 V/s",
                "safe": "0 V",
                "tunes": tunes,
            }
            for i, (name, tunes) in enumerate(
                (_TUNED | {"pulling": "alpha", "coupling": "beta"}).items(), 1
            )
        },
    },
}
"""One with instruments is only ever opened on emulators."""
DEFAULT = next(iter(DEMOS))
