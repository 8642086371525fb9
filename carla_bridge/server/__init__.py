"""The connection to the server: waiting, episodes, ticking, pacing and restoring."""
