"""The commands that plan and close cartons."""
