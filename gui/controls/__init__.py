"""One file for each panel that acts, or that shows text."""
