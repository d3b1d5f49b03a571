"""The unit of a run's amplitudes."""

from ..interfaces.data import MODEL_UNITS, rescales, usual_unit
from . import correction_event
from .run import Run


def recorded_unit(run: Run) -> str:
    """As in `StreamInfo`. A run that states none shows it by its origin and its gains."""
    source = run.meta["source"]
    if isinstance(stated := source.get("amplitude_unit"), str):
        return stated
    unit = usual_unit(run.setup.kind, source["origin"])
    for event in run.events(correction_event.KIND)[:1] if unit else ():
        try:
            gain = correction_event.correction_from(event.details, len(run.names)).gain
        except (LookupError, TypeError, ValueError):
            break  # A damaged event must not keep the amplitudes from being seen.
        return MODEL_UNITS if rescales(gain) else unit
    return unit
