"""From a goal to a velocity: routes, recovery, giving way, and how each kind of base steers."""
