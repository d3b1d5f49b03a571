"""The page that shows the fit of a bare resonator."""
