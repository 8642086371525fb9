"""Nodes that drive an ego. They use the bridge only through its topics."""
