#include "feedback.h"

#include "path.h"

typedef struct {
    int32_t steps, counts;
    /* steps * ratio_counts - counts * ratio_steps, which wraps harmlessly with the counters */
    int32_t error;
    uint16_t since_index;
    uint8_t last_counts; /* the tick's 8-bit counter */
    int8_t hidden;       /* counts that the tick has missed, to be added */
    int8_t last_moved;   /* counts in the slice before, as the tick saw them */
} axis_t;

/* At this many counts in a ms, a shaft cannot have turned round by the next. */
#define CLEARLY_MOVING 2

/* An axis that the board lacks still keeps the position that the host gives it. */
static axis_t feedback[AXES];
static uint8_t armed, indexed;
static uint8_t suspects, suspect_ms; /* axes that have just had a spike in motion, and for how long */

static bool over_allowance(const axis_t *state, uint8_t axis, uint8_t speed,
                           const configure_t *settings)
{
    uint32_t error = state->error < 0 ? -(uint32_t)state->error : (uint32_t)state->error;
    uint16_t scale = settings->ratio_counts[axis];
    uint32_t at_rest = (uint32_t)settings->following_steps[axis] * scale;
    if (error <= at_rest)
        return false;
    uint32_t lag = (uint32_t)settings->following_lag[axis] * speed;
    return error - at_rest > (uint32_t)(uint16_t)(lag / (LAG_TICKS_PER_MS * EIGHTHS)) * scale;
}

static void follow_index(axis_t *state, uint8_t axis, uint8_t bit, uint8_t reversed)
{
    int8_t moved = (int8_t)(state->last_counts - stepper.counts_at_index[axis]);
    state->since_index = (uint16_t)(reversed ? -moved : moved);
    armed &= (uint8_t)~bit;
    indexed |= bit;
}

/* A spike that meets a real edge hides two counts, which are put back if their direction is certain.
 * In motion only one spike in a while is believed, since an encoder that is too fast gives the same
 * signs again and again. Returns the axes whose count is in doubt.
 */
static uint8_t judge_spikes(const slice_t *slice)
{
    uint8_t doubtful = slice->again, moving = 0;
    axis_t *state = feedback;
    for (uint8_t bit = 1; bit & BOARD_ENCODERS; state++, bit = (uint8_t)(bit << 1)) {
        if (state->last_moved >= CLEARLY_MOVING || state->last_moved <= -CLEARLY_MOVING) {
            moving |= bit;
            if (slice->skipped & bit)
                state->hidden = state->last_moved > 0 ? 2 : -2;
        }
    }
    doubtful |= slice->skipped & (uint8_t)~moving;
    moving &= slice->skipped | slice->spiked;
    if (moving) {
        doubtful |= moving & suspects;
        suspects |= moving;
        suspect_ms = SKIP_GAP_MS;
    }
    return doubtful;
}

trouble_t feedback_update(const slice_t *slice, const configure_t *settings)
{
    trouble_t trouble = {0, 0};
    if (suspects && !--suspect_ms)
        suspects = 0;
    if (slice->skipped | slice->spiked)
        trouble.skipped = judge_spikes(slice);
    axis_t *state = feedback;
    for (uint8_t axis = 0, bit = 1; axis < MOTORS; axis++, state++, bit = (uint8_t)(bit << 1)) {
        uint8_t reversed = settings->reverse_encoders & bit;
        int8_t steps = slice->steps[axis];
        int8_t counts = (int8_t)(slice->counts[axis] - state->last_counts);
        state->last_moved = counts;
        if (steps | counts | state->hidden) {
            state->last_counts = slice->counts[axis];
            counts = (int8_t)(counts + state->hidden);
            state->hidden = 0;
            if (reversed)
                counts = (int8_t)-counts;
            state->steps = wrapping_add(state->steps, steps);
            state->counts = wrapping_add(state->counts, counts);
            state->since_index = (uint16_t)(state->since_index + (uint16_t)counts);
            int32_t gained = (int32_t)steps * (int16_t)settings->ratio_counts[axis] -
                             (int32_t)counts * (int16_t)settings->ratio_steps[axis];
            state->error = wrapping_add(state->error, gained);
        }
        if (slice->index_seen & armed & bit)
            follow_index(state, axis, bit, reversed);
        if (over_allowance(state, axis, slice->speed[axis], settings))
            trouble.straggling |= bit;
    }
    return trouble;
}

void feedback_arm(uint8_t axes)
{
    armed |= axes;
    indexed &= (uint8_t)~axes;
}

void feedback_zero_error(uint8_t axes)
{
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (axes >> axis & 1)
            feedback[axis].error = 0;
}

void feedback_shift(uint8_t axis, int32_t steps, int32_t counts, const configure_t *settings)
{
    axis_t *state = &feedback[axis];
    state->steps = wrapping_add(state->steps, steps);
    state->counts = wrapping_add(state->counts, counts);
    state->error = (int32_t)((uint32_t)state->steps * settings->ratio_counts[axis] -
                             (uint32_t)state->counts * settings->ratio_steps[axis]);
}

void feedback_report(telemetry_t *telemetry)
{
    for (uint8_t axis = 0, bit = 1; axis < AXES; axis++, bit = (uint8_t)(bit << 1)) {
        telemetry->steps[axis] = feedback[axis].steps;
        telemetry->counts[axis] = feedback[axis].counts;
        telemetry->since_index[axis] = indexed & bit ? (int16_t)feedback[axis].since_index : 0;
    }
    telemetry->indexed = indexed;
}
