"""Figures for files. They use no window and none of Matplotlib's global state."""
