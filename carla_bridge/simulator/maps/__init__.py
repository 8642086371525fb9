"""Builds the road surface, signals, lanes and roadside scenery from an OpenDRIVE map."""
