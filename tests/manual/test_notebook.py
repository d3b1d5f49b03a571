import json

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import hilsync
from support import ROOT

NOTEBOOK = ROOT / "examples" / "run_to_figure.ipynb"
LAST_CELL = """
import json
print(json.dumps({
    "states": [verdict.state for verdict in verdicts],
    "events": [event.kind for event in events],
    "spans": [np.ptp(turns[rows], axis=0).max() for rows in stretches],
    "last_span": np.ptp(turns[data.time_s > parts[1][0]], axis=0).max(),
}))
"""


def executed(folder, monkeypatch):
    """What the notebook has found by its end, in a kernel of this Python."""
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(folder / "jupyter"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(LAST_CELL))
    where = {"metadata": {"path": str(folder)}}
    NotebookClient(notebook, timeout=None, startup_timeout=300, resources=where).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    assert any("image/png" in each.get("data", {}) for each in outputs)
    assert (folder / "chain.pdf").read_bytes().startswith(b"%PDF")
    return json.loads(outputs[-1].text)


def test_the_notebook_is_kept_without_outputs():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
@pytest.mark.wall_clock
def test_without_a_file_it_records_and_draws_a_run_that_locks_part_way(tmp_path, monkeypatch):
    found = executed(tmp_path, monkeypatch)
    assert found["states"][0] in ("unsynchronized", "partially_locked")
    assert found["states"][1] == "fully_locked"
    assert "request" in found["events"]
    assert found["spans"][0] > 3
    assert found["last_span"] < 0.02


@pytest.mark.slow
@pytest.mark.wall_clock
def test_it_draws_the_readers_own_file_and_unwraps_no_phase_across_a_gap(tmp_path, monkeypatch):
    def locked(phase):
        return np.hsplit(np.cos(2 * np.pi * 440 * np.arange(30_000) / 10e3 + [[0], [phase]]), 30)

    rig = hilsync.python_rig([*locked(1), hilsync.Gap(1000), *locked(3)], 10e3)
    with hilsync.Monitor(rig, record=tmp_path / "chain.hilsync") as monitor:
        monitor.wait(np.inf)
    found = executed(tmp_path, monkeypatch)
    assert found["states"] == ["fully_locked", "fully_locked"]
    assert found["spans"] == pytest.approx([0, 0], abs=0.01)
