"""The numbers behind a run's report. `figures` draws them."""
