base_link:
  sensor_kit_base_link: {x: 0, y: 0, z: 0, roll: 0, pitch: 0, yaw: 0}
