"""Workarounds for the behaviour of CARLA's Unreal servers, which docs/unreal.md describes.

Two kinds of workaround are elsewhere. server/gateway.py deals with how those servers answer calls.
A few lines in tree/sensors/ are part of a sensor's own logic: when a slow sensor is due, and the
pose that is sent to move a sensor.
"""
