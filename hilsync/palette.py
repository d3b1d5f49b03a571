"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
SKY, INK, GREY = "#56B4E9", "#222222", "#777777"

PHASE_COLOURS = {
    -180: "#3a1c66",
    -135: "#2a52be",
    -90: "#1f8fdd",
    -45: "#8fd3f4",
    0: "#fbfbf0",
    45: "#fdd05a",
    90: "#ee7a12",
    135: "#b82a45",
    180: "#3a1c66",
}
"""Round the circle, by degrees: light in phase, dark in antiphase, warm ahead and cool behind."""
