"""The manual's pages, and the blocks of code in them.

A comment on the line before a block, such as `<!-- test: exit 2; numbers vary -->`, tells the tests
what the text around it tells a reader. `Reader` has the meaning of each.
"""

import re
from dataclasses import dataclass

from support import ROOT

DOCS = ROOT / "docs"
PAGES = {
    path.relative_to(ROOT).as_posix().removeprefix("docs/"): path
    for path in [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
}
FENCED = re.compile(
    r"^(?: *<!-- test: (?P<hints>[^\n]*?) -->\n)?(?P<indent> *)```(?P<language>\w*)\n"
    r"(?P<text>.*?)^ *```$",
    re.M | re.S,
)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    hints: tuple[str, ...]

    def hint(self, start):
        """What follows `start` in a hint, or None."""
        found = (each.removeprefix(start).strip() for each in self.hints if each.startswith(start))
        return next(found, None)

    def commands(self):
        """Each command, with the lines of output that are shown for it."""
        found = []
        for line in self.text.splitlines():
            if self.language == "console" and not line.startswith("$ "):
                found[-1][1].append(line)
            elif line.strip() and not line.startswith("#"):
                found.append((line.removeprefix("$ "), []))
        return found


def text_of(page):
    return PAGES[page].read_text("utf-8")


def blocks_in(text):
    return [
        Block(
            line=text.count("\n", 0, found.start("text")),
            language=found["language"],
            text=re.sub(rf"(?m)^{found['indent']}", "", found["text"]),
            hints=tuple(found["hints"].split("; ")) if found["hints"] else (),
        )
        for found in FENCED.finditer(text)
    ]


def prose_of(page):
    return FENCED.sub("", text_of(page))


def anchors_of(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)$", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}
