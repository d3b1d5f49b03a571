"""A run's history: the extremes of each quantity over cells of time, at every scale."""
