"""The Plan and Orders tabs."""
