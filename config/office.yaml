# A TurtleBot3 Burger looks for a Wi-Fi access point in a random office. It has a map pose, as from SLAM, but no map.
/**:
  ros__parameters:
    plant: mobile
    signal: radio
    delay: 3.0
    sim:
      world: office
      field: wifi
      map_pose: true
      duration: 1500.0
