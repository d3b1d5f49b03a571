"""What a display shows beyond the snapshot, computed here so that the window holds no logic."""
