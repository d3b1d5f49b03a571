"""The parts of `verify` that neither move a knob nor wait: its steps, evidence and verdicts."""
