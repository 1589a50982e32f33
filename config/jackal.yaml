# A Clearpath Jackal (J100). Limits are from Clearpath's clearpath_common repository, and the outline from its
# clearpath_nav2_demos. The lidar is an accessory, so its mount comes from TF. Launch in the robot's namespace.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    delay: auto
    odom_topic: platform/odom/filtered
    scan_topic: sensors/lidar2d_0/scan
    fix_topic: sensors/gps_0/fix
    footprint: [0.254, 0.216, 0.254, -0.216, -0.254, -0.216, -0.254, 0.216]  # over the wheels
    max_speed: 2.0
    max_turn_rate: 4.0
    max_wheel_speed: 2.0
    track_width: 0.563  # 0.376 between the wheels, times 1.5 for their skid
    max_acceleration: 2.0
    max_turn_acceleration: 4.0
    braking: 2.0  # half of what its controller may ask for, since tyres slip
    sim:
      acceleration: 2.0
