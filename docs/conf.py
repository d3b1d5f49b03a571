"""Builds the manual into a searchable site. CONTRIBUTING.md has the command."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "hilsync"
release = metadata.version("hilsync")
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "command_help",
    "contents",
    "own_use",
]
default_role = "literal"  # Single backticks mean code, in docstrings as in Markdown.
myst_heading_anchors = 4
smartquotes = False  # They would turn --arm into a dash.

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings say what each parameter takes, and in which unit.
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_preprocess_types = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "The hilsync manual"
html_show_copyright = False
