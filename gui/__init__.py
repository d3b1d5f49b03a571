"""The window. It shows a `Monitor` and turns its knobs, and holds no logic of its own."""
