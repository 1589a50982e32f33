"""Buffers, readings paired with past poses, and the health of each input."""
