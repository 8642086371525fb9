real_time_factor: 2                # any parameter
topics:                            # keys are default names: publishers, subscribers and services
  /carla/ego_vehicle/vehicle_status: /vehicle/status
  /carla/*/imu:                    # * is within one part, ** spans several; {1} is the first match
    name: /sensing/{1}/imu
    qos: {reliability: best_effort, durability: volatile, depth: 1}
    rate: 10                       # at most, per simulated second
  /carla/markers: {enabled: false}
frames:                            # likewise, with patterns
  ego_vehicle: base_link
sensors:                           # keys are paths or blueprint ids, with patterns
  sensor.camera.rgb: {encoding: rgb8, compressed: true}
  ego_vehicle/lidar: {whole_sweeps: true, fields: velodyne}
