"""Judges a drive from the bridge's topics. standalone/evaluate/ starts the processes."""
