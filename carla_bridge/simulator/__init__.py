"""A CARLA server without a GPU: simple geometry, and measurements taken from that scene."""
