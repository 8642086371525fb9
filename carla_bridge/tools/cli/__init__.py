"""The carla-bridge command, its ./run bootstrap, and the check, doctor and echo subcommands."""
