"""The occupancy map, routes and recovery."""
