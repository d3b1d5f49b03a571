"""What a running rig shows of itself."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..acquire.coupling import LoopFigures
from ..acquire.worker import Health
from ..analysis import Snapshot
from ..interfaces.data import StreamInfo
from ..model import Model
from ..util.arrays import Floats

if TYPE_CHECKING:
    from ..theory.forecast import Forecast


@dataclass(frozen=True, eq=False)
class View:
    """All that a display shows. Reading it never waits for acquisition, nor delays it."""

    snapshot: Snapshot
    stream: StreamInfo | None = None
    history: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    model: Model | None = None
    """The settings of the newest block."""
    forecast: Forecast | None = None
    running_s: float = 0.0
    """Wall time since the source opened, so not counting compilation."""
    finished: bool = False
    error: Exception | None = None
    links: tuple[Health, ...] = ()
    time_s: float | None = None
    """Where the snapshot's window ends, on the source's clock."""
    recording_problem: str | None = None
    errors: Floats | None = None
    """Half the 95% interval of α, β, K and each ω, where they come from a calibration."""
    loop: LoopFigures | None = None
    strayed: tuple[str, ...] = ()
    """What happened to the knobs that have moved by themselves."""
    arrived_s: float | None = None
    """When the newest samples in it came, by `time.monotonic()`."""
    stale: bool = False
    """No data are arriving."""
