# A TurtleBot3 Burger with a slow gas sensor and an anemometer looks for a leak in turbulent air.
/**:
  ros__parameters:
    plant: mobile
    signal: gas
    delay: 3.0
    sim:
      field: plume
      wind: true
