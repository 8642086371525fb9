# The weather, in CARLA's units.
float32 cloudiness  # 0 to 100
float32 precipitation  # 0 to 100
float32 precipitation_deposits  # 0 to 100
float32 wind_intensity  # 0 to 100
float32 fog_density  # 0 to 100
float32 fog_distance  # m
float32 wetness  # 0 to 100
float32 sun_azimuth_angle  # degrees, 0 to 360
float32 sun_altitude_angle  # degrees, -90 (midnight) to 90 (noon)
