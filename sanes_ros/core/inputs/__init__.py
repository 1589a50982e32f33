"""Each input cleaned and watched: readings, scans, wind and a given map."""
