# A TurtleBot3 Burger goes round a heater to a lamp. Its thermometer, like its light sensor, is read 4 s late.
/**:
  ros__parameters:
    plant: mobile
    signal: light
    delay: 4.0
    hazard_limit: 45.0  # °C
    hazard_slope: 52.0  # °C/m: the steepest of a bell of 60 °C whose σ is 0.7 m
    sim:
      field: lamp
      hazard: heater
