# A real TurtleBot 4 Standard. Limits are from iRobot's create3_sim and Clearpath's turtlebot4 repositories.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    transform: log
    delay: auto
    radius: 0.175
    max_speed: 0.306  # with the Create 3's safety reflexes on
    max_turn_rate: 1.9
    max_wheel_speed: 0.306
    track_width: 0.233
    max_acceleration: 0.9
    max_turn_acceleration: 7.725
    scan_mount: [-0.04, 0.0, 1.5708]  # on the Lite, x is 0.004
    sim:
      scan_stamp: start
