"""The commands for crease tests and studies."""
