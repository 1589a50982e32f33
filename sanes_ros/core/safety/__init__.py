"""The CBF rows, the guard and the fence."""
