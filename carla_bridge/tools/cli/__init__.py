"""The carla-bridge command, its ./run bootstrap, and check, doctor, echo and recover."""
