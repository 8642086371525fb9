"""The tree of objects that mirrors the CARLA world.

Bridge is the root. Below it are the map, the actors and the pseudo sensors, and below each actor is
whatever is attached to it. In every frame, the tree is walked and each object publishes its own
messages. Only one thread uses the tree, so it needs no locks.
"""
