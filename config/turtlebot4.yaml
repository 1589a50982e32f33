# A real TurtleBot 4 Standard. Limits are from iRobot's create3_sim and Clearpath's turtlebot4 repositories.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    delay: auto
    radius: 0.175
    max_speed: 0.306  # with the Create 3's safety reflexes on
    max_turn_rate: 1.9
    max_wheel_speed: 0.306
    track_width: 0.233
    max_acceleration: 0.9
    max_turn_acceleration: 7.725
    max_reverse: 0.15  # it has no cliff sensor at the rear; set none under its safety_override backup_only
    scan_mount: [-0.04, 0.0, 1.5708]  # on the Lite, x is 0.004
    inf_may_be_blind: true  # the RPLIDAR's driver writes +inf for every beam that it could not measure
    sim:
      scan_stamp: start
