"""Printing to the terminal, and asking the person at it."""
