# A mecanum base, after Husarion's ROSbot XL (rosbot_xl_ros repository). It can do 0.8 m/s; seeking gains little above 0.3.
/**:
  ros__parameters:
    plant: mobile
    seek: maximum
    delay: auto
    base: holonomic
    radius: 0.22  # not from the maker's files: measure yours
    max_speed: 0.3
    max_turn_rate: 1.5
    max_wheel_speed: 0.8
    track_width: 0.44  # 0.27 between the wheels, plus 0.17 between the axles
    max_acceleration: 1.0
    max_turn_acceleration: 4.0
    scan_mount: [0.02, 0.0, 0.0]
