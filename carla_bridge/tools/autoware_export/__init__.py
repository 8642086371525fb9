"""Exports a CARLA world as the files of an Autoware map folder."""
