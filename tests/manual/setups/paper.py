import re

from examples.paper import FIGURES, SKETCH
from manual.pages import text_of
from manual.reader import prepares


@prepares("paper.md")
def paper(reader):
    yield
    page, pictures = text_of("paper.md"), {name for name, _ in FIGURES.values()}
    assert {path.stem for path in (reader.folder / "trial").glob("*.png")} == pictures
    assert set(re.findall(r"\(images/(.*?)\.png\)", page)) == pictures
    chosen = {path.name for path in (reader.folder / "paper-figures").iterdir()}
    assert chosen == {"cubic.png", "amplitude.png"}

    commands = {
        number: f"`python examples/redraw_paper.py --figures {number}`" for number in FIGURES
    }
    rows = re.findall(r"^\| (\d+) \| [^|]* \| ([^|]*) \|$", page.split("## The arrays")[0], re.M)
    assert {int(n): said for n, said in rows} == commands | {SKETCH: "A sketch, with no data"}

    for row in re.findall(r"^\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", page, re.M):
        detuning, alpha, *betas = row
        line = f"hilsync predict --frequencies=0,{detuning} --alpha {alpha} --units matheny --json"
        found = reader.run(line).json
        assert [f"{found[key]['beta']:.3f}" for key in ("full_locking", "capture")] == betas
