"""Leaves out of the Python reference what its docstring marks as hilsync's own."""

import re

# Autodoc rewrites the annotations of pydantic's BaseModel, after which these models cannot be made.
import hilsync.rig.schema  # noqa: F401

PHRASE = "For hilsync's own use."
_ENTRY = re.compile(rf"^\w+\n {{4}}{re.escape(PHRASE)}.*\n(?: {{4}}.*\n)*", re.M)


def _skip_member(app, what, name, member, skip, options):
    return True if (getattr(member, "__doc__", None) or "").startswith(PHRASE) else None


def _drop_attributes(app, what, name, thing, options, lines):
    lines[:] = _ENTRY.sub("", "".join(f"{line}\n" for line in lines)).splitlines()


def setup(app):
    app.connect("autodoc-skip-member", _skip_member)
    app.connect("autodoc-process-docstring", _drop_attributes, priority=400)  # Before napoleon.
    return {"parallel_read_safe": True}
