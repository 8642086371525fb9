"""The simulator with the faults of CARLA's Unreal servers, as their source describes them."""
