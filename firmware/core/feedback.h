/* What the pins have done: steps made, encoder counts, index latches and the following error. */
#pragma once

#include "stepper.h"

/* Masks of the axes that have lost counts, and that are over their allowance. */
typedef struct {
    uint8_t skipped, straggling;
} trouble_t;

/* Takes in a slice that has run. */
trouble_t feedback_update(const slice_t *slice, const configure_t *settings);

/* Waits for the next index pulse of these axes. */
void feedback_arm(uint8_t axes);

/* Measures these axes' following error from where they are now. */
void feedback_zero_error(uint8_t axes);

/* Moves an axis's origins, and measures its following error from them. */
void feedback_shift(uint8_t axis, int32_t steps, int32_t counts, const configure_t *settings);

void feedback_report(telemetry_t *telemetry);
