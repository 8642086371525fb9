"""Spawns and destroys actors, as spawn files and the spawn services request."""
