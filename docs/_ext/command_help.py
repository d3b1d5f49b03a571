"""The directive `command-help`: a section for each command, with what its `--help` prints."""

import os
import subprocess
import sys

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from hilsync.cli.main import _commands


def help_of(command):
    words = [sys.executable, "-m", "hilsync", command, "--help"]
    settings = os.environ | {"COLUMNS": "80", "PYTHONIOENCODING": "utf-8"}
    return subprocess.check_output(words, encoding="utf-8", env=settings)


class CommandHelp(SphinxDirective):
    def run(self):
        return [
            nodes.section(
                "",
                nodes.title(text=f"hilsync {command}"),
                nodes.literal_block(text=help_of(command), language="text"),
                ids=[command],
            )
            for command in sorted(_commands())
        ]


def setup(app):
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
