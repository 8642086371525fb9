# The released fields of each type and version. Written by `translator release`.
carla_msgs/msg/CarlaActorInfo:
  0:
  - uint32 id
  - uint32 parent_id
  - string type
  - string rolename
carla_msgs/msg/CarlaActorList:
  0:
  - uint32 actors[].id
  - uint32 actors[].parent_id
  - string actors[].type
  - string actors[].rolename
carla_msgs/msg/CarlaBoundingBox:
  0:
  - float64 center.x
  - float64 center.y
  - float64 center.z
  - float64 size.x
  - float64 size.y
  - float64 size.z
carla_msgs/msg/CarlaCollisionEvent:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - uint32 other_actor_id
  - float64 normal_impulse.x
  - float64 normal_impulse.y
  - float64 normal_impulse.z
carla_msgs/msg/CarlaControl:
  0:
  - int8 command
carla_msgs/msg/CarlaEgoVehicleControl:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - float32 throttle
  - float32 steer
  - float32 brake
  - bool hand_brake
  - bool reverse
  - int32 gear
  - bool manual_gear_shift
carla_msgs/msg/CarlaEgoVehicleInfo:
  0:
  - uint32 id
  - string type
  - string rolename
  - float32 wheels[].tire_friction
  - float32 wheels[].damping_rate
  - float32 wheels[].max_steer_angle
  - float32 wheels[].radius
  - float32 wheels[].max_brake_torque
  - float32 wheels[].max_handbrake_torque
  - float64 wheels[].position.x
  - float64 wheels[].position.y
  - float64 wheels[].position.z
  - float32 max_rpm
  - float32 moi
  - float32 damping_rate_full_throttle
  - float32 damping_rate_zero_throttle_clutch_engaged
  - float32 damping_rate_zero_throttle_clutch_disengaged
  - bool use_gear_autobox
  - float32 gear_switch_time
  - float32 clutch_strength
  - float32 mass
  - float32 drag_coefficient
  - float64 center_of_mass.x
  - float64 center_of_mass.y
  - float64 center_of_mass.z
carla_msgs/msg/CarlaEgoVehicleInfoWheel:
  0:
  - float32 tire_friction
  - float32 damping_rate
  - float32 max_steer_angle
  - float32 radius
  - float32 max_brake_torque
  - float32 max_handbrake_torque
  - float64 position.x
  - float64 position.y
  - float64 position.z
carla_msgs/msg/CarlaEgoVehicleStatus:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - float32 velocity
  - float64 acceleration.linear.x
  - float64 acceleration.linear.y
  - float64 acceleration.linear.z
  - float64 acceleration.angular.x
  - float64 acceleration.angular.y
  - float64 acceleration.angular.z
  - float64 orientation.x
  - float64 orientation.y
  - float64 orientation.z
  - float64 orientation.w
  - int32 control.header.stamp.sec
  - uint32 control.header.stamp.nanosec
  - string control.header.frame_id
  - float32 control.throttle
  - float32 control.steer
  - float32 control.brake
  - bool control.hand_brake
  - bool control.reverse
  - int32 control.gear
  - bool control.manual_gear_shift
carla_msgs/msg/CarlaGnssRoute:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - int8[] road_options
  - int32 coordinates[].header.stamp.sec
  - uint32 coordinates[].header.stamp.nanosec
  - string coordinates[].header.frame_id
  - int8 coordinates[].status.status
  - uint16 coordinates[].status.service
  - float64 coordinates[].latitude
  - float64 coordinates[].longitude
  - float64 coordinates[].altitude
  - float64[9] coordinates[].position_covariance
  - uint8 coordinates[].position_covariance_type
carla_msgs/msg/CarlaLaneInvasionEvent:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - int32[] crossed_lane_markings
carla_msgs/msg/CarlaRoute:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - int8[] road_options
  - float64 poses[].position.x
  - float64 poses[].position.y
  - float64 poses[].position.z
  - float64 poses[].orientation.x
  - float64 poses[].orientation.y
  - float64 poses[].orientation.z
  - float64 poses[].orientation.w
carla_msgs/msg/CarlaSpeedometer:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - float64 speed
carla_msgs/msg/CarlaStatus:
  0:
  - uint64 frame
  - float32 fixed_delta_seconds
  - bool synchronous_mode
  - bool synchronous_mode_running
carla_msgs/msg/CarlaTrafficLightFrame:
  0:
  - int32 header.stamp.sec
  - uint32 header.stamp.nanosec
  - string header.frame_id
  - uint32[] ids
  - uint8[] states
carla_msgs/msg/CarlaTrafficLightInfo:
  0:
  - uint32 id
  - float64 transform.position.x
  - float64 transform.position.y
  - float64 transform.position.z
  - float64 transform.orientation.x
  - float64 transform.orientation.y
  - float64 transform.orientation.z
  - float64 transform.orientation.w
  - float64 trigger_volume.center.x
  - float64 trigger_volume.center.y
  - float64 trigger_volume.center.z
  - float64 trigger_volume.size.x
  - float64 trigger_volume.size.y
  - float64 trigger_volume.size.z
carla_msgs/msg/CarlaTrafficLightInfoList:
  0:
  - uint32 traffic_lights[].id
  - float64 traffic_lights[].transform.position.x
  - float64 traffic_lights[].transform.position.y
  - float64 traffic_lights[].transform.position.z
  - float64 traffic_lights[].transform.orientation.x
  - float64 traffic_lights[].transform.orientation.y
  - float64 traffic_lights[].transform.orientation.z
  - float64 traffic_lights[].transform.orientation.w
  - float64 traffic_lights[].trigger_volume.center.x
  - float64 traffic_lights[].trigger_volume.center.y
  - float64 traffic_lights[].trigger_volume.center.z
  - float64 traffic_lights[].trigger_volume.size.x
  - float64 traffic_lights[].trigger_volume.size.y
  - float64 traffic_lights[].trigger_volume.size.z
carla_msgs/msg/CarlaTrafficLightStatus:
  0:
  - uint32 id
  - uint8 state
carla_msgs/msg/CarlaTrafficLightStatusList:
  0:
  - uint32 traffic_lights[].id
  - uint8 traffic_lights[].state
carla_msgs/msg/CarlaWalkerControl:
  0:
  - float64 direction.x
  - float64 direction.y
  - float64 direction.z
  - float32 speed
  - bool jump
carla_msgs/msg/CarlaWeatherParameters:
  0:
  - float32 cloudiness
  - float32 precipitation
  - float32 precipitation_deposits
  - float32 wind_intensity
  - float32 fog_density
  - float32 fog_distance
  - float32 wetness
  - float32 sun_azimuth_angle
  - float32 sun_altitude_angle
carla_msgs/msg/CarlaWorldInfo:
  0:
  - string map_name
  - string opendrive
carla_msgs/srv/DestroyObject:
  0:
  - int32 request.id
  - bool response.success
carla_msgs/srv/GetBlueprints:
  0:
  - string request.filter
  - string[] response.blueprints
carla_msgs/srv/SpawnObject:
  0:
  - string request.type
  - string request.id
  - string request.attributes[].key
  - string request.attributes[].value
  - float64 request.transform.position.x
  - float64 request.transform.position.y
  - float64 request.transform.position.z
  - float64 request.transform.orientation.x
  - float64 request.transform.orientation.y
  - float64 request.transform.orientation.z
  - float64 request.transform.orientation.w
  - uint32 request.attach_to
  - bool request.random_pose
  - int32 response.id
  - string response.error_string
