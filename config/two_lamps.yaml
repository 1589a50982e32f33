# A TurtleBot3 Burger lists two lamps, of which the nearer is a third as bright, and parks at the brighter.
/**:
  ros__parameters:
    plant: mobile
    signal: light
    sources: 2
    delay: 3.0
    sim:
      field: lamp
      others: [0.33]
