"""The geometry that cameras, lidars and radar all see."""
