"""What the user is told where a channel's carrier was a matter of choice."""

from .spectrum import Line, is_mains

MAINS_HZ = (50.0, 60.0)


def line_notes(lines: dict[int, Line], rate_hz: float) -> tuple[str, ...]:
    """One note for each kind of doubt, with the figures of the first channel that has it."""
    doubts: dict[str, list[str]] = {}
    for i, line in lines.items():
        hertz = line.frequency * rate_hz
        follows = f"Channel {i + 1} is followed at {hertz:.4g} Hz"
        if line.hum is not None:
            doubts.setdefault("hum", []).append(
                f"{follows}, and its line at {line.hum * rate_hz:.4g} Hz is taken as mains hum"
            )
        if line.rival is not None:
            doubts.setdefault("rival", []).append(
                f"{follows}, but also has a strong line at {line.rival * rate_hz:.4g} Hz"
            )
        if is_mains(hertz, MAINS_HZ):
            doubts.setdefault("mains", []).append(f"{follows}, which may be mains hum")
    return tuple(
        first
        + (f" (likewise {len(more)} more channel{'s' * (len(more) > 1)})" if more else "")
        + "; --carrier chooses the line."
        for first, *more in doubts.values()
    )
