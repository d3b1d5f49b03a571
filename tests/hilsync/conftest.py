import numpy as np
import pytest

from hilsync.interfaces.data import Frame, FrameInfo, RecordInfo, StreamInfo
from hilsync.recording.format import Event
from hilsync.recording.recorder import Recorder


@pytest.fixture
def make_run(tmp_path):
    """Writes a run at 1 kHz, or of ten records a second, from (first_s, z, flags) stretches."""

    def make(*stretches, names=("A", "B"), notes=(), reference_hz=1e6, records=False, model=None):
        path, kind = tmp_path / "a.hilsync", "records" if records else "iq"
        setup = FrameInfo(names, kind, 2.0, None if records else 1e-3, reference_hz)
        stream, writer = (
            StreamInfo(kind, 1e3, names, "simulated", "a test"),
            Recorder(path, "# rig"),
        )
        end_s = None
        for first_s, z, *flags in stretches:
            raised = np.array(flags[0], np.uint8) if flags else None
            gap = end_s is not None and first_s > end_s + 1e-6
            frames = [Frame(z, first_s, raised, gap, model)]
            if records:
                hertz, times_s = np.full(len(names), reference_hz), np.arange(len(z)) / 10 + first_s
                frames = [
                    Frame(row[None], t, raised, record_info=RecordInfo(t, 1e-3, hertz))
                    for t, row in zip(times_s.tolist(), z, strict=True)
                ]
            for frame in frames:
                writer.add_frame(stream, setup, frame)
            end_s = first_s + len(z) / 1000
        for text in notes:
            writer.add_event(Event(0.0, 1.7e9, "note", {"text": text}))
        writer.close()
        return path

    return make
