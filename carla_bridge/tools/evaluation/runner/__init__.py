"""carla-bridge evaluate: starts the processes of each route, and keeps the results."""
