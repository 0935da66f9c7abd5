#include "path.h"

#define SEGMENT_PHASE ((uint32_t)SEGMENT_MS * FULL_RATE)
#define HALF_STEP (SUBSTEPS / 2)
#define SUBSTEPS_PER_EIGHTH (SUBSTEPS / EIGHTHS)
#define PHASE_PER_PATH_TICK (FULL_RATE / PATH_TICKS_PER_MS)
_Static_assert(SEGMENT_PHASE == 1UL << 17, "half the phase is a 16-bit share of the segment");

static struct {
    segment_t segments[BOARD_QUEUE_SIZE];
    segment_t *first, *vacant;
    uint16_t size;
    uint16_t ends;
    position_t tail[MOTORS];
} queue;

static struct {
    uint8_t state;
    bool dropping;
    uint16_t rate, target, ramp;
    uint32_t phase;        /* within the first segment, in 1/FULL_RATE ms */
    uint32_t segment_time; /* path time at that segment's start */
    uint32_t time;
    uint8_t slices_to_run; /* until the last slice with motion has left the pins */
    uint8_t state_on_pins; /* meanwhile */
} clock;

/* A slice moves less than 128 steps, so the low 16 bits of a position are enough to cut it. */
static struct {
    uint16_t segment_start[MOTORS]; /* in 1/256 step, plus half a step */
    uint16_t reached[MOTORS];       /* likewise, at the end of the last slice */
    int32_t steps[MOTORS];
    uint8_t forward;
} axes;

static bool clock_running(void)
{
    return clock.state == STATE_MOVING || clock.state == STATE_STOPPING;
}

static segment_t *after(segment_t *segment)
{
    return ++segment == queue.segments + BOARD_QUEUE_SIZE ? queue.segments : segment;
}

static void settle_on_whole_step(uint8_t axis)
{
    axes.reached[axis] = (axes.reached[axis] & 0xFF00) | HALF_STEP;
    axes.segment_start[axis] = axes.reached[axis];
    queue.tail[axis] = (position_t){axes.steps[axis], HALF_STEP};
}

void path_init(void)
{
    clock.target = FULL_RATE;
    path_abandon();
}

uint8_t path_state(void)
{
    return clock.slices_to_run && !clock_running() ? clock.state_on_pins : clock.state;
}

bool path_running(void) { return clock.slices_to_run || clock_running(); }

bool path_empty(void) { return !queue.size && !clock.slices_to_run; }

uint16_t path_free(void) { return (uint16_t)(BOARD_QUEUE_SIZE - queue.size); }

bool path_dropping(void) { return clock.dropping; }

bool path_can_run(uint16_t ramp, uint16_t rate)
{
    /* Stopping takes rate^2 / (2 ramp) of path. The segment under way and one more do not count. */
    if (queue.ends)
        return true;
    if (queue.size <= 2)
        return false;
    uint16_t spare_ms = (uint16_t)((queue.size - 2) * SEGMENT_MS);
    return (uint32_t)spare_ms * ramp > (uint32_t)rate * rate / (2UL * FULL_RATE);
}

/* One ms nearer to the target. */
static uint16_t next_rate(void)
{
    uint16_t rate = clock.rate, target = clock.target;
    if (rate == target)
        return rate;
    if (rate < target)
        return clock.ramp >= target - rate ? target : (uint16_t)(rate + clock.ramp);
    return clock.ramp >= rate - target ? target : (uint16_t)(rate - clock.ramp);
}

bool path_starved(void)
{
    return clock.state == STATE_MOVING && !path_can_run(clock.ramp, next_rate());
}

position_t path_reach(uint8_t axis, int16_t distance)
{
    int16_t sum = (int16_t)(queue.tail[axis].fraction + distance);
    return (position_t){wrapping_add(queue.tail[axis].steps, sum >> 8), (uint8_t)sum};
}

void path_append(const segment_t *segment, const position_t end[MOTORS])
{
    *queue.vacant = *segment;
    queue.vacant = after(queue.vacant);
    queue.size++;
    if (segment->last)
        queue.ends++;
    for (uint8_t axis = 0; axis < MOTORS; axis++)
        queue.tail[axis] = end[axis];
}

void path_start(uint16_t ramp, bool held)
{
    clock.state = held ? STATE_HELD : STATE_MOVING;
    clock.rate = held ? 0 : clock.target;
    clock.ramp = ramp;
    clock.time = clock.segment_time = 0;
    /* The slices already cut will be reported as part of the new move. */
    for (uint8_t n = 0; n < SLICES; n++)
        slices[n].path_time = 0;
}

void path_set_target(uint16_t rate) { clock.target = rate; }

void path_hold(void)
{
    if (clock.state == STATE_MOVING)
        clock.state = STATE_STOPPING;
}

void path_resume(void)
{
    if (clock.state != STATE_IDLE && !clock.dropping)
        clock.state = STATE_MOVING;
}

void path_stop(void)
{
    if (clock_running()) {
        clock.state = STATE_STOPPING;
        clock.dropping = true;
    } else {
        path_abandon();
    }
}

void path_abandon(void)
{
    clock.state = STATE_IDLE;
    clock.state_on_pins = STATE_STOPPING;
    clock.dropping = false;
    clock.rate = 0;
    clock.phase = 0;
    queue.first = queue.vacant = queue.segments;
    queue.size = queue.ends = 0;
    for (uint8_t axis = 0; axis < MOTORS; axis++)
        settle_on_whole_step(axis);
}

void path_shift(uint8_t axis, int32_t offset)
{
    axes.steps[axis] = wrapping_add(axes.steps[axis], offset);
    settle_on_whole_step(axis);
}

static void finish_segment(void)
{
    const segment_t *segment = queue.first;
    for (uint8_t axis = 0; axis < MOTORS; axis++)
        axes.segment_start[axis] += (uint16_t)segment->distances[axis];
    queue.first = after(queue.first);
    queue.size--;
    clock.phase -= SEGMENT_PHASE;
    clock.segment_time += SEGMENT_MS * PATH_TICKS_PER_MS;
    if (segment->last) {
        queue.ends--;
        clock.phase = 0;
        clock.rate = 0;
        clock.state = STATE_IDLE;
    }
}

static void run_clock(void)
{
    clock.state_on_pins = clock.state;
    clock.slices_to_run = SLICES;
    if (clock.state == STATE_MOVING)
        clock.rate = next_rate();
    else if (clock.rate > clock.ramp)
        clock.rate -= clock.ramp;
    else {
        clock.rate = 0;
        clock.state = STATE_HELD;
    }
    clock.phase += clock.rate;
    if (clock.phase >= SEGMENT_PHASE)
        finish_segment();
    clock.time = clock.segment_time + (uint16_t)(clock.phase >> 1) / (PHASE_PER_PATH_TICK / 2);
}

static inline uint16_t eighths(uint16_t position) { return position / SUBSTEPS_PER_EIGHTH; }

static void cut_slice(slice_t *slice)
{
    uint16_t share = (uint16_t)(clock.phase >> 1);
    for (uint8_t axis = 0, bit = 1; axis < MOTORS; axis++, bit = (uint8_t)(bit << 1)) {
        uint16_t from = axes.reached[axis], to = axes.segment_start[axis];
        if (share)
            to += (uint16_t)((int32_t)queue.first->distances[axis] * share >> 16);
        axes.reached[axis] = to;

        int8_t steps = (int8_t)((to >> 8) - (from >> 8));
        slice->steps[axis] = steps;
        axes.steps[axis] = wrapping_add(axes.steps[axis], steps);

        uint8_t start = (uint8_t)eighths(from), speed = (uint8_t)(eighths(to) - start);
        uint8_t behind = start % EIGHTHS; /* eighths since the last step in this direction */
        if ((int16_t)(to - from) < 0) {
            speed = (uint8_t)-speed;
            behind = (uint8_t)(EIGHTHS - 1 - behind);
            axes.forward &= (uint8_t)~bit;
        } else if (speed) {
            axes.forward |= bit;
        }
        slice->speed[axis] = speed;
        slice->remaining[axis] = (uint8_t)(ONE_STEP - 1 - behind * TICKS_PER_MS);
    }
}

void path_fill(slice_t *slice, uint8_t reverse_motors)
{
    if (clock_running()) {
        run_clock();
        cut_slice(slice);
        if (clock.dropping && !clock_running())
            path_abandon();
    } else {
        if (clock.slices_to_run)
            clock.slices_to_run--;
        for (uint8_t axis = 0; axis < MOTORS; axis++)
            slice->speed[axis] = 0, slice->steps[axis] = 0;
    }
    slice->direction_pins = axes.forward ^ reverse_motors;
    slice->path_rate = clock.rate;
    slice->path_time = clock.time;
}
