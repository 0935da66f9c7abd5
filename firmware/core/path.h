/* The queue of segments, and the path clock that runs through it.
 *
 * Hold, resume, a speed override, a queue about to run dry and a silent host all come down to
 * ramping the clock's rate. Positions depend only on path time, so no ramp can gain or lose a step.
 */
#pragma once

#include "stepper.h"

typedef struct {
    int16_t distances[MOTORS];
    bool last;
} segment_t;

/* `steps` is the nearest whole step, and `fraction` counts 1/256 step from half a step below it. */
typedef struct {
    int32_t steps;
    uint8_t fraction;
} position_t;

/* Counters wrap, which signed addition in C must not. */
static inline int32_t wrapping_add(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a + (uint32_t)b);
}

void path_init(void);

/* The state on the pins, which trail the path clock by the slices still to run. */
uint8_t path_state(void);
bool path_running(void);
bool path_empty(void);
uint16_t path_free(void);
/* Whether the queue will be emptied on coming to rest. */
bool path_dropping(void);
/* Whether the queue holds the move's end, or enough to stop from this rate. */
bool path_can_run(uint16_t ramp, uint16_t rate);
/* Whether to start slowing down now, so as to stop within the queue. */
bool path_starved(void);

/* Where the queue will end once a segment with this distance is appended. */
position_t path_reach(uint8_t axis, int16_t distance);
void path_append(const segment_t *segment, const position_t end[MOTORS]);

void path_start(uint16_t ramp, bool held);
/* The rate that a move starts at, and ramps to while it is moving. */
void path_set_target(uint16_t rate);
void path_hold(void);
void path_resume(void);
/* Slows down along the path, then empties the queue. */
void path_stop(void);
/* Stops dead on the nearest whole step, and empties the queue. */
void path_abandon(void);
/* Renumbers the position of an empty path. */
void path_shift(uint8_t axis, int32_t offset);

/* Runs the path clock for 1 ms, and fills a slice with the steps. */
void path_fill(slice_t *slice, uint8_t reverse_motors);
