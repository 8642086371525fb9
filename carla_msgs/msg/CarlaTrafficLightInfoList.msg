# Every traffic light of the map.
CarlaTrafficLightInfo[] traffic_lights
