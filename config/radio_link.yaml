# A TurtleBot3 Burger finds a lamp, and keeps its radio link above a level. A dead spot lies across the way.
/**:
  ros__parameters:
    plant: mobile
    signal: light
    delay: 4.0
    hazard_limit: -72.0  # dBm
    hazard_side: above
    hazard_delay: 1.0
    hazard_slope: 24.0  # dB/m
    sim:
      field: lamp
      hazard: link
