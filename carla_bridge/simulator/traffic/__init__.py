"""The vehicles of --traffic, which run along the lanes as if on rails."""
