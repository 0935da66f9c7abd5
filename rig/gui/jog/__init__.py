"""The Jog tab."""
