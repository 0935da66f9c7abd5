"""The pictures and plots of a plan, a run or the live machine."""
