/* The checks that a setting or a segment must pass before it is taken. */
#pragma once

#include "path.h"

typedef struct {
    uint8_t fault;
    uint8_t detail;
} refusal_t;

/* Refuses the first setting out of range, by its place among the fields of the message. */
refusal_t check_settings(const configure_t *settings);

/* Refuses a segment that is too fast, or that ends further out of travel. Otherwise sets `end`. */
refusal_t check_segment(const configure_t *settings, uint8_t homed, const segment_t *segment,
                        position_t end[MOTORS]);
