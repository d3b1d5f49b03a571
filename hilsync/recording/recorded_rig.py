"""What the analysis of a run needs from the rig file that is stored in it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class RecordedRig:
    ring: bool = False
    tuned: dict[str, int] = field(default_factory=dict)
    """For each frequency knob's name, its oscillator."""

    @classmethod
    def of(cls, text: str | None) -> "RecordedRig":
        """A text that makes no sense tells nothing. The run's amplitudes may still be sound."""
        if not text:
            return cls()
        import tomlkit

        try:
            rig = tomlkit.parse(text).unwrap()
            coupled, array = (rig.get(table, {}).get("topology") for table in ("coupling", "array"))
            places = {f"frequency:{o['name']}": i for i, o in enumerate(rig.get("oscillators", ()))}
            tunes = {name: knob.get("tunes") for name, knob in rig.get("knobs", {}).items()}
            tuned = {name: places[what] for name, what in tunes.items() if what in places}
        except (ValueError, TypeError, AttributeError, KeyError):
            return cls()
        return cls((coupled or array) == "ring", tuned)
