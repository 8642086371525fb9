"""Workarounds for the behaviour of CARLA's Unreal servers, which docs/unreal.md describes.

The one exception is in server/gateway.py, which deals with how those servers answer calls.
"""
