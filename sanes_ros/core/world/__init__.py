"""What the sensors have shown of the world: the grid, obstacles and their tracks, the hazard and the fence."""
