# A small multirotor under MAVROS, at the height at which it is started. Launch it with
# cmd_vel_topic:=mavros/setpoint_velocity/cmd_vel. With no range sensor it needs a `fence`, and `fence_is_clear: true`.
/**:
  ros__parameters:
    plant: mobile
    base: holonomic
    cmd_vel_type: mavros
    odom_topic: mavros/local_position/odom
    fix_topic: mavros/global_position/raw/fix
    map_frame: ""  # MAVROS calls its odometry's frame `map`
    radius: 0.3
    margin: 0.5  # for gusts, and the autopilot's overshoot
    max_speed: 3.0
    max_wheel_speed: 10.0  # it has no wheels
    track_width: 0.0
    max_turn_rate: 1.0
    max_turn_acceleration: 2.0
    max_acceleration: 2.0
    braking: 1.5
    latency: 0.5
    sim:
      acceleration: 2.0
