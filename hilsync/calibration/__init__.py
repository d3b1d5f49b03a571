"""From measured amplitudes to the model, and from knobs to its parameters."""
