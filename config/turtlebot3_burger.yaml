# A real TurtleBot3 Burger. Limits and the lidar's place are from ROBOTIS's turtlebot3 repository.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    delay: auto
    radius: 0.125  # to the rear corners: the axle is 32 mm ahead of the body's middle
    max_speed: 0.22
    max_turn_rate: 2.84
    max_wheel_speed: 0.21
    track_width: 0.16
    max_acceleration: 2.5
    max_turn_acceleration: 3.2
    scan_mount: [-0.032, 0.0, 0.0]
    # Its lidars write 0 (LDS-01) or NaN (LDS-02) for open space, and the same for a black or shiny surface.
    # A hit that turns into that is remembered, but the robot may drive into what the lidar has never seen.
    invalid_is_free: true
    sim:
      no_return: zero
      scan_stamp: end
