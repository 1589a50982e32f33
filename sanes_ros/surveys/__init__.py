"""Finding a source in a finished survey."""
