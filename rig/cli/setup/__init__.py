"""The commands that bring a machine up, and move it by hand."""
