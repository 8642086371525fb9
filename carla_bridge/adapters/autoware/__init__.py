"""The Autoware adapter: its vehicle interface, sensor kit and ground truth topics."""
