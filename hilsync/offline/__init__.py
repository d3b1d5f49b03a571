"""From data files to a result, through the same pipeline as a live run."""
