"""Starts the processes for each route of carla-bridge evaluate, and stores the results."""
