"""Programs for the packages with the official bridge's names, where our own nodes do not fit."""
