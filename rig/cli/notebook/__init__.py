"""The commands of `rig runs`."""
