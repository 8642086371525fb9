base_link:
  sensor_kit_base_link: {x: 0.9, y: 0, z: 2.0, roll: -0.001, pitch: 0.015, yaw: -0.0364}
