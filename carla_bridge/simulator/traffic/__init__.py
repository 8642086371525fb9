"""The built-in traffic: the vehicles of --traffic and the pedestrians of --walkers.

The vehicles follow the lanes exactly, without vehicle physics.
"""
