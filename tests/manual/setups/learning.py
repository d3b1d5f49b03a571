import re
import runpy

import numpy as np
import pytest

import hilsync
from hilsync.experiments import open_sweep
from hilsync.rig.load import read_rig_file
from manual.pages import DOCS, blocks_in, text_of
from manual.reader import prepares
from tunable import exactly_calibrated, ring


@prepares("README.md")
def readme(reader):
    reader.serve(exactly_calibrated(ring(reader.folder)))
    reader.monkeypatch.delenv("HILSYNC_MAIL_SERVER", raising=False)
    yield
    assert "Fully locked" in reader.result_of("analyze").out


@prepares("concepts.md")
def concepts(reader):
    yield
    drawn = {path.name for path in (reader.folder / "pictures").iterdir()}
    assert drawn == set(re.findall(r"images/([\w-]+\.png)", text_of("concepts.md")))
    assert drawn == {path.name for path in DOCS.glob("images/concept-*")}
    pictures = runpy.run_path("examples/concept_pictures.py")
    titles = [axes.get_title().split("\n")[0] for axes in pictures["states"]().axes]
    assert titles == ["Unsynchronized", "Synchronized", "Partially locked", "Fully locked"]
    # "A weakly coupled pair locks when |αβ| exceeds the difference of its ω."
    weak = hilsync.Model([0, 0.03], alpha=1.5, beta=0)
    assert hilsync.theory.locking_boundary(weak).beta == pytest.approx(0.03 / 1.5, rel=0.01)


@prepares("tutorials/recording.md")
def recording(reader):
    reader.run("python examples/compute_pair.py again.csv")
    kept, again = (
        np.loadtxt(name, delimiter=",", skiprows=2) for name in ("examples/pair.csv", "again.csv")
    )
    np.testing.assert_allclose(again, kept, atol=2e-5)
    shown = blocks_in(text_of("tutorials/recording.md"))[0].text
    assert shown in (reader.folder / "examples" / "pair.csv").read_text("utf-8")


@prepares("tutorials/instruments.md")
def instruments(reader):
    yield
    (found,) = read_rig_file(reader.folder / "pair.toml")[1].calibrations
    assert (found.alpha, found.beta) == pytest.approx((1.5, 0.25), rel=0.03)
    exact = hilsync.theory.locking_boundary(hilsync.Model([-0.3, 0.3], 1.5, 0.25)).beta
    (lost,) = open_sweep("edge.hilsweep").transitions()
    assert (lost.value, lost.predicted.value) == pytest.approx((exact, exact), rel=0.05)
    assert "Lock was lost 0 time(s)" in reader.result_of("hold").out


@prepares("figures.md")
def figures(reader):
    yield
    (path,) = reader.folder.glob("*.hilsweep")
    transitions = open_sweep(path).transitions()
    assert [each.across for each in transitions] == pytest.approx([1.2, 1.5, 1.8])
    for each in transitions:
        slack = each.predicted.error + abs(each.after - each.before)
        assert each.value == pytest.approx(each.predicted.value, rel=0.03, abs=2 * slack)
