"""The file that a driven sweep saves. format-1.csv stands for those in users' folders: keep it."""

import csv
from pathlib import Path

import numpy as np
import pytest

from hilsync.experiments.response.listening import Loss
from hilsync.experiments.response.points import Points
from hilsync.readers import FileOptions
from hilsync.readers.resonators import read_measurements
from support import command

SAMPLE = Path(__file__).with_name("format-1.csv")
REHEARSAL = "This is a rehearsal on the emulators, not a measurement."


def test_a_file_of_format_1_is_fitted_with_its_notes():
    found = command("resonator", SAMPLE, "--json").json
    assert found["frequency_hz"] == pytest.approx(80_000, abs=0.5)
    assert found["quality"] == pytest.approx(1000, rel=0.01)
    assert REHEARSAL in found["notes"]
    assert found["notes"][-1].startswith("1 point is left out, at 80.16 kHz")


def test_what_is_saved_is_what_is_read(tmp_path):
    points = Points("", "V", tmp_path / "a.csv")
    points.begin([REHEARSAL, "Its frequency in kHz is no unit of the file's."])
    for hertz in np.linspace(900, 1100, 21):
        points.add(hertz, next(iter(Loss)) if hertz == 950 else 1 / (20 + 1j * (hertz - 1e3)), 0.1)
    points.end(["The drive = 3 V, 4, 5 is no row."])
    (found,), kept = read_measurements(tmp_path / "a.csv", FileOptions()), points.response()
    assert found.notes == kept.notes
    for name in ("frequency_hz", "signal", "drive"):
        np.testing.assert_allclose(getattr(found, name), getattr(kept, name), rtol=1e-7)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("separator", ",;\t")
def test_the_notes_survive_a_spreadsheet(tmp_path, separator, quoting):
    rows = [[*line.split(","), "", "", ""][:4] for line in SAMPLE.read_text("utf-8").splitlines()]
    with (path := tmp_path / "a.csv").open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    (found,), (original,) = (read_measurements(each, FileOptions()) for each in (path, SAMPLE))
    assert [note.replace(";", ",") for note in found.notes] == list(original.notes)
    np.testing.assert_array_equal(found.signal, original.signal)


def test_a_newer_format_is_refused(tmp_path):
    text = SAMPLE.read_text("utf-8").replace("format 1", "format 2")
    (path := tmp_path / "a.csv").write_text(text, "utf-8")
    result = command("resonator", path)
    assert result.code == 2
    assert "of format 2, but this hilsync reads format 1" in result.err
