"""Small utilities that any part of the package may use.

Nothing here imports CARLA's client or another part of the package.
"""
