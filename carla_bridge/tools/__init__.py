"""Programs that use the bridge's topics or start its processes."""
