"""What a run file holds, for `hilsync inspect`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from .run import Run


def describe(run: Run) -> dict[str, Any]:
    meta, (rows, gaps), (first_s, last_s), events = run.meta, run.counts(), run.span_s, run.events()
    interval_s = meta.get("setup", {}).get("interval_s")
    first = run.read(first_s, first_s).z[:1].ravel().tolist()
    links = [event.details for event in events if event.kind == "link"]
    return {
        "format": run.format,
        "samples": rows,
        "sample_rate_hz": interval_s and 1 / interval_s,
        "duration_s": last_s - first_s,
        "gap_count": gaps,
        "carrier_hz": run.reference_hz or None,
        "channels": [
            {"name": name, "unit": None, "first": z.real, "first_y": z.imag}
            for name, z in zip(run.names, first, strict=False)
        ],
        "started": meta["started"],
        "ended": meta.get("ended"),
        "source": meta.get("source"),
        "versions": meta["versions"],
        "instruments": {link["name"]: link["identity"] for link in links if link["identity"]},
        "events": dict(Counter(event.kind for event in events)),
        "notes": [event.details["text"] for event in events if event.kind == "note"],
    }


def lines(found: dict[str, Any]) -> Iterator[str]:
    yield f"A run in format {found['format']}, by hilsync {found['versions']['hilsync']}"
    ended = found["ended"] or "not ended: it is still running, or was cut short"
    yield f"Started {found['started']}; {'ended ' * bool(found['ended'])}{ended}"
    if source := found["source"]:
        yield f"{source['origin'].capitalize()}: {source['description']}"
    yield from (f"  {name}: {identity}" for name, identity in found["instruments"].items())
    rate = f"at {found['sample_rate_hz']:,.6g} Hz" if found["sample_rate_hz"] else "from records"
    yield (
        f"{len(found['channels']):,} oscillator(s), {found['samples']:,} amplitudes {rate}, "
        f"over {found['duration_s']:.6g} s, with {found['gap_count']:,} gap(s)"
    )
    names = ", ".join(channel["name"] for channel in found["channels"][:24])
    yield f"Names: {names}{', …' * (len(found['channels']) > 24)}"
    if found["carrier_hz"]:
        yield f"Amplitudes stand still at {found['carrier_hz']:,.12g} Hz"
    yield "Events: " + (", ".join(f"{n:,} {kind}" for kind, n in found["events"].items()) or "none")
    yield from (f"Note: {note}" for note in found["notes"])
