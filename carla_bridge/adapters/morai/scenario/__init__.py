"""Scenarios: reading them, putting them into the world, and moving their actors."""
