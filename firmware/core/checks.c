#include "checks.h"

/* One step over, for the fraction that a move's first and last segments take up. */
#define MAX_DISTANCE ((int16_t)((1L * BOARD_MAX_STEP_RATE * SEGMENT_MS / 1000 + 1) * SUBSTEPS))
_Static_assert(MAX_DISTANCE / SEGMENT_MS / (SUBSTEPS / EIGHTHS) < ONE_STEP, "one step per tick");

#define ACCEPTED ((refusal_t){FAULT_NONE, 0})
#define BAD_SETTING(field) ((refusal_t){FAULT_BAD_SETTING, CONFIGURE_##field})

static bool valid_term(uint16_t term) { return term >= 1 && term <= MAX_RATIO_TERM; }

refusal_t check_settings(const configure_t *settings)
{
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (settings->min_steps[axis] > settings->max_steps[axis])
            return BAD_SETTING(MAX_STEPS);
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (!valid_term(settings->ratio_steps[axis]))
            return BAD_SETTING(RATIO_STEPS);
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (!valid_term(settings->ratio_counts[axis]))
            return BAD_SETTING(RATIO_COUNTS);
    if (settings->pulse_us < 1 || settings->pulse_us > BOARD_MAX_PULSE_US)
        return BAD_SETTING(PULSE_US);
    if (settings->direction_setup_us > BOARD_MAX_DIRECTION_US)
        return BAD_SETTING(DIRECTION_SETUP_US);
    if (settings->direction_hold_us > BOARD_MAX_DIRECTION_US)
        return BAD_SETTING(DIRECTION_HOLD_US);
    if (settings->telemetry_ms < MIN_TELEMETRY_MS)
        return BAD_SETTING(TELEMETRY_MS);
    if (settings->silence_ms < MIN_SILENCE_MS)
        return BAD_SETTING(SILENCE_MS);
    return ACCEPTED;
}

refusal_t check_segment(const configure_t *settings, uint8_t homed, const segment_t *segment,
                        position_t end[MOTORS])
{
    for (uint8_t axis = 0, rest = homed; axis < MOTORS; axis++, rest >>= 1) {
        int16_t distance = segment->distances[axis];
        if (distance > MAX_DISTANCE || distance < -MAX_DISTANCE)
            return (refusal_t){FAULT_STEP_RATE, axis};
        end[axis] = path_reach(axis, distance);
        if (!(rest & 1) || !distance)
            continue;
        if (distance > 0 ? end[axis].steps > settings->max_steps[axis]
                         : end[axis].steps < settings->min_steps[axis])
            return (refusal_t){FAULT_TRAVEL_LIMIT, axis};
    }
    /* A finger's cranks are neighbours in the order of the axes. */
    for (uint8_t pair = 0; pair < CRANK_PAIRS && pair < MOTORS / 2; pair++, homed >>= 2) {
        uint8_t first = (uint8_t)(2 * pair), second = (uint8_t)(first + 1);
        bool closing = segment->distances[second] < segment->distances[first];
        int32_t gap = (int32_t)((uint32_t)end[second].steps - (uint32_t)end[first].steps);
        if ((homed & 3) == 3 && closing && gap < settings->min_gap[pair])
            return (refusal_t){FAULT_TRAVEL_LIMIT, second};
    }
    return ACCEPTED;
}
