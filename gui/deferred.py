"""What the window's own thread imports only when it is first used, so as to show sooner."""

from importlib import import_module

MODULES = (
    "hilsync.estimate.lockin_filter",
    "hilsync.experiments.calibrating",
    "hilsync.experiments.findings",
    "hilsync.experiments.sweeping",
    "hilsync.experiments.verifying",
    "hilsync.experiments.wording",
    "hilsync.offline.calibration",
    "hilsync.rig.save",
    ".array_dialog",
    ".file_options",
    ".resonator.page",
    ".rig_form",
)


def load() -> None:
    """Before any knob can be armed, since the Safe button must never wait for an import."""
    for name in MODULES:
        import_module(name, __package__)
