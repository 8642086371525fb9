"""The actors of a world, apart from the sensors."""
