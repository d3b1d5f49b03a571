"""What the terminal and the window show: sentences, alerts and plot data."""
