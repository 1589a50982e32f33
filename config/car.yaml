# A car of 1:10 scale, 0.5 m by 0.3 m. Its origin is the middle of the rear axle, which its odometry must follow too.
/**:
  ros__parameters:
    plant: mobile
    base: ackermann
    min_turn_radius: 0.7
    wheelbase: 0.32
    steering_rate: 1.5
    footprint: [0.41, 0.15, 0.41, -0.15, -0.09, -0.15, -0.09, 0.15]
    max_speed: 0.4
    max_wheel_speed: 1.0
    track_width: 0.25
    max_acceleration: 1.0
    braking: 1.0
    scan_mount: [0.2, 0.0, 0.0]
    sim:
      field: lamp
