"""One file for each plot. A plot is given a `Scene`, and draws it."""
