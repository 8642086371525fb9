"""Spawn files and the spawn services."""
