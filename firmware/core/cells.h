/* The load cells: their latest readings, and their limits. */
#pragma once

#include "board.h"

#define NO_CELL 0xFF

void cells_configure(const uint16_t options[OPTIONS]);

/* Call once a ms. */
void cells_read(void);

/* The first cell that is overloaded, or NO_CELL. */
uint8_t cells_beyond_limit(void);

/* Writes the end of the telemetry, and returns its size. */
uint8_t cells_report(uint8_t *bytes);
