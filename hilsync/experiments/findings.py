"""What a calibration's measurement shows, ready to be displayed and saved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..calibration.estimate import Measurement
from ..calibration.tone import measure_tone
from ..calibration.windows import Undetermined
from ..display.wording import measured
from ..errors import InputError, Remedy
from ..model import Gain
from ..monitor import Monitor
from ..rig.load import read_rig_file
from ..rig.save import save_calibration, save_delays
from ..util.units import with_prefix
from .calibrating import accepted, adopt
from .calibration_wording import Rows, calibration_lines, calibration_tables, matheny


@dataclass(frozen=True)
class Finding:
    json: dict[str, Any]
    lines: list[str]
    tables: list[Rows]
    save: Callable[[Path], str]
    """Writes it into a rig file, and says so, or says why not."""


def fitted(
    found: Measurement,
    gain: Gain | None,
    edges: bool,
    monitor: Monitor | None,
    accept: bool = False,
) -> Finding:
    if edges and found.topology is None:
        raise InputError("needs --topology, to compare the edges with", "edges")
    graph = found.edges() if edges else None
    miswired = graph.findings() if graph else []
    try:
        calibration = accepted(found.fit(gain), accept)
    except Undetermined as error:
        idle = monitor is not None and monitor.guard.knobs and not found.knobs
        said, remedy = [f"{error}.", *miswired], Remedy.ARM if idle else None
        if found.origin == "file" and found.setup.kind == "waveform":
            said.append("The columns were read as waveforms; for X, Y pairs give --kind iq.")
        raise Undetermined(" ".join(said), remedy=remedy) from None
    if monitor is not None and not miswired:
        adopt(monitor, calibration)

    def save(rig: Path) -> str:
        if miswired:
            return "Not saved, since the wiring disagrees with the topology."
        save_calibration(rig, calibration)
        if calibration.usable:
            return f"Added to {rig}."
        return (
            f"Added to {rig}, but NOT USED; any earlier calibration that passed the test stays in "
            "use. To use this one all the same, set accepted = true there."
        )

    agreed = ["Every edge agrees with the topology."] if graph else []
    return Finding(
        calibration.to_json()
        | {"matheny": matheny(calibration), "edges": graph and graph.to_json()},
        calibration_lines(calibration) + (miswired or agreed),
        calibration_tables(calibration),
        save,
    )


def toned(found: Measurement) -> Finding:
    tone = measure_tone(found)
    delay_s = tone.delay_s

    def save(rig: Path) -> str:
        if found.origin == "emulated" and not read_rig_file(rig)[1].emulated:
            return "Not saved, since a rehearsal says nothing of the real cables."
        if delay_s is None:
            return "Not saved: a delay needs the frequency; give the rig array.carrier."
        save_delays(rig, delay_s.tolist())
        return f"The delays are saved in {rig}. Calibrate it next."

    rows: Rows = [("Name", "Phase (°)", "Delay", "Gain")]
    for i, name in enumerate(tone.names):
        phase = measured(math.degrees(tone.phase[i]), math.degrees(tone.phase_error[i]))
        delay = "unknown" if delay_s is None else with_prefix(delay_s[i], "s")
        rows.append((name, phase, delay, f"{tone.gain[i]:.4g}"))
    return Finding(tone.to_json(), [], [rows], save)
