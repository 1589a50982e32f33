# A TurtleBot3 Burger places a radiation source from outside a dose limit. One counter is both field and hazard.
/**:
  ros__parameters:
    plant: mobile
    signal: radiation
    delay: 2.0
    hazard_limit: 30.0  # counts a second
    hazard_slope: 80.0  # counts a second, a metre: the weakest source's, where it reaches the limit
    sim:
      field: geiger
      hazard: field
      duration: 900.0
