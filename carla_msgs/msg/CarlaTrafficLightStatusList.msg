# What every traffic light of the map shows.
CarlaTrafficLightStatus[] traffic_lights
