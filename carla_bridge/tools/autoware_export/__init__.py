"""The files of an Autoware map folder."""
