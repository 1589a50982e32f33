# Three TurtleBot3 Burgers set off together to find a transmitter in an office. Each has a map pose, but no map.
/**:
  ros__parameters:
    plant: mobile
    sim:
      robots: 3
      world: office
      field: transmitter
      map_pose: true
      duration: 1500.0
