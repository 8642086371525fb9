"""Nodes that drive an ego. They know the bridge only by its topics."""
