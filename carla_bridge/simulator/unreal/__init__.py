"""Imitates the faults of CARLA's Unreal servers for --like, as their source code shows them."""
