"""The connection to the CARLA server: waiting for it, loading maps, ticking and cleaning up."""
