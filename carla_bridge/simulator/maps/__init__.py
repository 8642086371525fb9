"""From OpenDRIVE to a road surface, signals, lanes to follow and a roadside."""
