"""The rules that load by default, each wherever its newer package is installed."""
