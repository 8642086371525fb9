"""carla-bridge demo: runs the embedded simulator, the bridge and an ego that drives itself."""
