"""Reads the JSON and YAML files that people write, with errors that say where and what to do."""
