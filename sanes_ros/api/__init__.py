"""What users call from Python. These classes only wire the core together."""
