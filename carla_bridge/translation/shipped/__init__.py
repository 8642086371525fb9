"""The rules that load by default. Each loads only if its newer package is installed."""
