"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#7F7F7F"
BOARD = "#B8935F"

SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE)
