"""The commands that help to choose a mechanism, and find its accuracy."""
