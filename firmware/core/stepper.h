/* The work of the tick interrupt: making steps and counting encoders.
 *
 * The main loop cuts the path into slices of 1 ms and keeps a small ring of them ready. The tick
 * runs one, notes the encoders in it, and hands it back. So a returned slice holds the commanded
 * and the measured position of one instant, and neither side ever has to lock the other out.
 */
#pragma once

#include "board.h"

/* The main loop may be SLICES - 1 ms late. A dead stop takes up to SLICES ms to reach the pins. */
#define SLICES 4
#define EIGHTHS 8
#define ONE_STEP (EIGHTHS * TICKS_PER_MS)
_Static_assert(ONE_STEP <= 256, "a step must fit the 8-bit accumulators");

/* Keeps the compiler from moving a slice's contents across its hand-over. */
#define BARRIER() __asm__ __volatile__("" ::: "memory")

typedef struct slice {
    /* Set by the main loop, for the tick. */
    uint8_t speed[MOTORS];     /* eighths of a step in this slice */
    uint8_t remaining[MOTORS]; /* to the next step, less one, in 1/ONE_STEP step */
    uint8_t direction_pins;
    volatile bool ready;
    struct slice *next;

    /* Set by the tick, as the slice ends. */
    uint8_t counts[MOTORS];
    uint8_t index_seen;
    uint8_t skipped, spiked, again; /* see stepper_pair_jumps() */

    /* The main loop's notes to itself. */
    int8_t steps[MOTORS];
    uint16_t path_rate;
    uint32_t path_time;
} slice_t;

typedef struct {
    slice_t *slice;
    uint8_t ticks_left;
    uint8_t a, b, index; /* the encoder pins at the last tick */
    uint8_t counts[MOTORS];
    uint8_t index_seen;
    uint8_t jumped[2]; /* both channels changed one, or two, ticks ago */
    uint8_t skipped, spiked, again;
    volatile uint8_t counts_at_index[MOTORS];
    volatile bool starved;
} stepper_t;

extern stepper_t stepper;
extern slice_t slices[SLICES];

/* Takes the encoders' present pins, one bit per axis. Call it before the first tick. */
void stepper_init(uint8_t a, uint8_t b, uint8_t index);

/* A loop with a shifting mask would cost the interrupt twice the time. */
#if MOTORS == 5
#define EACH_AXIS(work) work(0) work(1) work(2) work(3) work(4)
#elif MOTORS == 2
#define EACH_AXIS(work) work(0) work(1)
#else
#error "Add EACH_AXIS for this number of motors."
#endif

/* Both channels changing at once is not counted. If they do so again within two ticks, that was a
 * spike of noise. If not, the encoder has skipped two counts in a direction that is not known here.
 * `again` marks the axes on which more than one such thing has happened in a slice.
 */
static inline void stepper_pair_jumps(uint8_t jumped)
{
    uint8_t newer = stepper.jumped[0], older = stepper.jumped[1];
    if (jumped | newer | older) {
        uint8_t paired = jumped & (newer | older);
        stepper.jumped[1] = newer & (uint8_t)~jumped;
        stepper.jumped[0] = jumped ^ paired;
        uint8_t skipped = older & (uint8_t)~jumped;
        BARRIER(); /* Here it saves registers, which every tick would have to push. */
        stepper.again |= (stepper.skipped | stepper.spiked) & (skipped | paired);
        BARRIER();
        stepper.skipped |= skipped;
        stepper.spiked |= paired;
    }
}

/* Counts up when A leads B. */
static inline void stepper_sample(uint8_t a, uint8_t b, uint8_t index)
{
    uint8_t a_changed = a ^ stepper.a, b_changed = b ^ stepper.b;
    stepper_pair_jumps(a_changed & b_changed);
    if (a_changed | b_changed) {
        uint8_t forward = a ^ stepper.b, moved = a_changed ^ b_changed;
        stepper.a = a;
        stepper.b = b;
#define COUNT(axis)                              \
    if (moved & 1 << axis) {                     \
        uint8_t count = stepper.counts[axis];    \
        if (forward & 1 << axis)                 \
            count = (uint8_t)(count + 2);        \
        stepper.counts[axis] = --count;          \
    }
        EACH_AXIS(COUNT)
    }
    /* An edge, not a level: a broken wire is pulled high, and must not pass for an index. */
    uint8_t rose = index & (uint8_t)~stepper.index;
    stepper.index = index;
    if (rose) {
        stepper.index_seen |= rose;
#define LATCH(axis)       \
    if (rose & 1 << axis) \
        stepper.counts_at_index[axis] = stepper.counts[axis];
        EACH_AXIS(LATCH)
    }
}

/* Whether the last stepper_advance() was the first of its slice. Directions change only then. */
static inline bool stepper_began_slice(void) { return stepper.ticks_left == TICKS_PER_MS - 1; }

/* Returns the axes that step at the next tick, in the directions of `stepper.slice`. */
static inline uint8_t stepper_advance(void)
{
    slice_t *slice = stepper.slice;
    if (!stepper.ticks_left) {
        if (!slice->next->ready) {
            stepper.starved = true;
            return 0;
        }
#define NOTE(axis) slice->counts[axis] = stepper.counts[axis];
        EACH_AXIS(NOTE)
        slice->index_seen = stepper.index_seen;
        slice->skipped = stepper.skipped;
        slice->spiked = stepper.spiked;
        slice->again = stepper.again;
        stepper.index_seen = stepper.skipped = stepper.spiked = stepper.again = 0;
        slice->ready = false;
        stepper.slice = slice = slice->next;
        stepper.ticks_left = TICKS_PER_MS;
    }
    stepper.ticks_left--;
    uint8_t steps = 0;
#define STEP(axis)                                                             \
    {                                                                          \
        uint8_t remaining = slice->remaining[axis], speed = slice->speed[axis]; \
        if (remaining < speed) {                                               \
            remaining = (uint8_t)(remaining + ONE_STEP);                       \
            steps |= 1 << axis;                                                \
        }                                                                      \
        slice->remaining[axis] = (uint8_t)(remaining - speed);                 \
    }
    EACH_AXIS(STEP)
    return steps;
}
