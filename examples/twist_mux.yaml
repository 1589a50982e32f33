# Nav2, sanes_ros and a joystick on one base. See docs/nav2.md.
twist_mux:
  ros__parameters:
    use_stamped: true  # as the base has it: true on a stock Jazzy or Kilted TurtleBot3 or Clearpath, false on Humble
    topics:
      navigation: {topic: cmd_vel, timeout: 0.5, priority: 10}
      seeker: {topic: seek_vel, timeout: 0.5, priority: 20}
      joystick: {topic: joy_vel, timeout: 0.5, priority: 100}
    locks:
      # It masks Nav2, but not the seeker, whose zero must get through: a lock itself sends none.
      pause: {topic: pause, timeout: 0.0, priority: 20}
