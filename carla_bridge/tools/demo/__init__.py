"""carla-bridge demo: the embedded simulator, the bridge, and an ego that drives itself."""
