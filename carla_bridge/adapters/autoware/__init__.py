"""Autoware's vehicle, sensors and ground truth as more children of the tree, and its map."""
