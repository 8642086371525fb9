"""The embedded simulator: a CARLA server that needs no GPU.

It has simple geometry, and every sensor measurement is computed from that scene.
"""
