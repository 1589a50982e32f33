# A Jackal at 1 m/s looks for a beacon 200 to 300 m off, among trees. It has a satellite fix, and is told nothing else.
/**:
  ros__parameters:
    plant: mobile
    footprint: [0.254, 0.216, 0.254, -0.216, -0.254, -0.216, -0.254, 0.216]
    max_speed: 1.0
    max_turn_rate: 4.0
    max_wheel_speed: 2.0
    track_width: 0.563
    max_acceleration: 2.0
    max_turn_acceleration: 4.0
    braking: 2.0
    sim:
      world: site
      field: beacon
      fix: true
      acceleration: 2.0
      duration: 3000.0
