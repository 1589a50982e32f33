"""Saved searches and inspections, as files and as bytes."""
