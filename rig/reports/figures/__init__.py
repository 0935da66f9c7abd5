"""Figures for files and reports, drawn without a display."""
