"""Makes the site's navigation from the lists in index.md, so that page stays plain Markdown."""

import re

EXTRA = {"reference/commands": "options", "reference/python": "python/*"}
"""Pages that exist only in the site, below the page that introduces them."""


def toctree(entries, *options):
    lines = ["```{toctree}", ":hidden:", *options, "", *entries, "```"]
    return "\n" + "\n".join(lines) + "\n"


def add_toctrees(app, name, source):
    if name in EXTRA:
        source[0] += toctree([EXTRA[name]], ":glob:")
    elif name == app.config.root_doc:
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", section, re.M)
            entries = [f"{title} <{page}>" for title, page in links]
            source[0] += toctree(entries, f':caption: "{section.splitlines()[0]}"')


def setup(app):
    app.connect("source-read", add_toctrees)
    return {"parallel_read_safe": True}
