"""What a world holds, apart from its sensors."""
