# A TurtleBot3 Burger with its sensors at the base's centre, and a simulated room to try it in.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    delay: 3.0
    radius: 0.105
    max_speed: 0.22
    max_turn_rate: 2.84
    max_wheel_speed: 0.21
    track_width: 0.16
    sim:
      field: light
