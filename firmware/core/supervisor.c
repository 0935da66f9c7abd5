#include "supervisor.h"

#include <string.h>

#include "cells.h"
#include "checks.h"
#include "feedback.h"

#define SEGMENT_BYTES (AXES * sizeof(int16_t))

static configure_t settings;
static start_t move;
static uint16_t options[OPTIONS], next_options[OPTIONS];
static bool configured, connected, enabled, enable_driven;
static uint16_t lead_ms; /* until the drivers take steps */
static uint8_t fault, fault_detail, homed, outputs;
static uint8_t held;       /* outputs that wait for the table before they go to their safe state */
static uint16_t table_ms; /* until the table is at rest */
static uint16_t last_pins, steady_pins;

void supervisor_init(void)
{
    settings.telemetry_ms = 5;
    settings.silence_ms = 500;
    last_pins = steady_pins = board_inputs();
}

const configure_t *supervisor_settings(void) { return &settings; }

static bool resumable(uint8_t code) { return code < FAULT_NEW_SESSION; }

static bool position_lost(uint8_t code) { return code >= FAULT_EMERGENCY_STOP; }

static uint8_t severity(uint8_t code)
{
    return (uint8_t)((code != FAULT_NONE) + !resumable(code) + position_lost(code));
}

static uint8_t lowest_axis(uint8_t axes)
{
    uint8_t axis = 0;
    while (!(axes >> axis & 1))
        axis++;
    return axis;
}

static uint16_t inputs(void)
{
    uint16_t levels = steady_pins ^ (settings.invert_inputs & INVERTIBLE_INPUTS);
    if (options[OPTION_DRIVER_ALARM] == ALARM_NONE)
        return levels & (uint16_t)~DRIVER_ALARM_INPUT;
    return options[OPTION_DRIVER_ALARM] == ALARM_OPENS ? levels ^ DRIVER_ALARM_INPUT : levels;
}

static bool watched_input_seen(void) { return ~(inputs() ^ move.watch_levels) & move.watch_inputs; }

static void zero_unhomed_errors(void) { feedback_zero_error((uint8_t)~homed); }

static void set_outputs(uint8_t levels)
{
    outputs = levels & ALL_OUTPUTS;
    held = 0;
    if (connected)
        board_set_outputs(outputs);
}

/* The pin floats until the motors are first powered or freed. Many drivers are on meanwhile, and
 * switching them off between Configure and Enable would drop the fingers.
 */
static void drive_enable_pin(void)
{
    if (enable_driven)
        board_set_enable_pin(enabled == (settings.enable_high != 0));
}

static void set_enabled(bool on)
{
    if (on != enabled) {
        enabled = on;
        homed = 0;
        lead_ms = options[OPTION_ENABLE_LEAD_MS];
    }
    enable_driven = connected;
    drive_enable_pin();
    zero_unhomed_errors();
}

bool supervisor_at_work(void)
{
    return path_running() || outputs != (settings.safe_outputs & ALL_OUTPUTS);
}

void supervisor_trip(uint8_t code, uint8_t detail)
{
    if (severity(code) <= severity(fault))
        return;
    fault = code;
    fault_detail = detail;
    uint8_t kept = path_running() || table_ms ? outputs & options[OPTION_HELD_OUTPUTS] : 0;
    set_outputs(settings.safe_outputs | kept);
    held = kept;
    if (position_lost(code)) {
        homed = 0;
        if (table_ms)
            table_ms = COAST_MS;
        path_abandon();
    } else if (resumable(code)) {
        path_hold();
    } else {
        path_stop();
    }
}

void supervisor_change_host(void)
{
    if (supervisor_at_work())
        supervisor_trip(FAULT_NEW_SESSION, 0);
    path_stop();
    path_set_target(FULL_RATE);
    memset(next_options, 0, sizeof next_options);
    /* The new host may be one that does not know these codes. */
    if (fault >= FAULT_DRIVER_ALARM)
        fault = FAULT_FOLLOWING_ERROR;
}

/* The pins are driven once the host has sent settings and the emergency stop's loop is closed.
 * On a board that is wired for another pin table, the loop is open, so they never are.
 */
static void connect(void)
{
    connected = true;
    board_connect();
    board_set_outputs(outputs);
}

static void check_emergency_stop(void)
{
    if (steady_pins & EMERGENCY_STOP_INPUT) {
        supervisor_trip(FAULT_EMERGENCY_STOP, 0);
        set_enabled(false);
    } else if (configured && !connected) {
        connect();
        set_enabled(false);
    }
}

void supervisor_sense(const slice_t *slice)
{
    /* A switch counts once two readings agree, so a spike from a motor cable does not. */
    uint16_t pins = board_inputs(), changed = pins ^ last_pins;
    steady_pins = (uint16_t)((steady_pins & changed) | (pins & ~changed));
    last_pins = pins;
    check_emergency_stop();

#if MOTORS > TABLE_AXIS
    bool turning = slice->speed[TABLE_AXIS];
#else
    bool turning = false;
#endif
    if (table_ms > SETTLE_MS || (table_ms && !turning))
        table_ms--;
    else if (turning)
        table_ms = SETTLE_MS;
    else if (held && !path_running())
        set_outputs(settings.safe_outputs);

    /* A driver that is still starting may signal an alarm. */
    if (lead_ms)
        lead_ms--;
    else if (enabled && inputs() & DRIVER_ALARM_INPUT)
        supervisor_trip(FAULT_DRIVER_ALARM, 0);

    trouble_t trouble = feedback_update(slice, &settings);
    uint8_t watched = enabled ? (uint8_t)~options[OPTION_NO_ENCODER] & BOARD_ENCODERS : 0;
    if (trouble.skipped & watched)
        supervisor_trip(FAULT_ENCODER_SKIP, lowest_axis(trouble.skipped & watched));
    if (trouble.straggling & watched)
        supervisor_trip(FAULT_FOLLOWING_ERROR, lowest_axis(trouble.straggling & watched));
    uint8_t cell = cells_beyond_limit();
    if (cell != NO_CELL && path_running())
        supervisor_trip(FAULT_FORCE_LIMIT, cell);
    if (stepper.starved) {
        stepper.starved = false;
        supervisor_trip(FAULT_OVERLOAD, 0);
    }
    if (watched_input_seen())
        path_hold();
    if (path_starved())
        supervisor_trip(FAULT_UNDERRUN, 0);
}

/* Checking a whole frame of segments at once would keep the steps waiting. */
static struct {
    const uint8_t *next;
    uint8_t left;
    bool last;
} unchecked;

bool supervisor_continue(void)
{
    if (!resumable(fault))
        unchecked.left = 0; /* the rest of a move that has been dropped */
    if (!unchecked.left)
        return false;
    static segment_t segment;
    static position_t end[MOTORS];
    const uint8_t *bytes = unchecked.next;
    memcpy(segment.distances, bytes, sizeof segment.distances);
    unchecked.next += SEGMENT_BYTES;
    segment.last = !--unchecked.left && unchecked.last;
    refusal_t refusal = check_segment(&settings, homed, &segment, end);
    /* On an axis that the board lacks, any distance is too fast. */
    for (uint8_t at = sizeof segment.distances; at < SEGMENT_BYTES && !refusal.fault; at++)
        if (bytes[at])
            refusal = (refusal_t){FAULT_STEP_RATE, at / sizeof(int16_t)};
    if (refusal.fault)
        supervisor_trip(refusal.fault, refusal.detail);
    else
        path_append(&segment, end);
    return unchecked.left;
}

/* Each command's function returns false if the command is out of place. */

static bool enqueue(const segments_t *command, uint8_t size)
{
    uint8_t count = (uint8_t)(size / SEGMENT_BYTES);
    if (!count || size != count * SEGMENT_BYTES || count > path_free() || path_dropping())
        return false;
    unchecked.next = command->distances;
    unchecked.left = count;
    unchecked.last = command->last;
    return true;
}

static bool start(const start_t *command)
{
    if (fault)
        return true;
    if (path_state() != STATE_IDLE || !enabled || lead_ms || command->ramp < 1 ||
        command->ramp > FULL_RATE || !path_can_run(command->ramp, FULL_RATE))
        return false;
    uint8_t missing = command->needs_homed & (uint8_t)~homed & ALL_AXES;
    if (missing) {
        supervisor_trip(FAULT_NOT_HOMED, lowest_axis(missing));
    } else {
        move = *command;
        path_start(move.ramp, watched_input_seen());
    }
    return true;
}

static bool hold(const hold_t *command)
{
    (void)command;
    path_hold();
    return true;
}

static bool resume(const resume_t *command)
{
    (void)command;
    if (!fault && !watched_input_seen())
        path_resume();
    return true;
}

static bool set_rate(const set_rate_t *command)
{
    if (command->rate < 1 || command->rate > FULL_RATE)
        return false;
    path_set_target(command->rate);
    return true;
}

static bool stop(const stop_t *command)
{
    (void)command;
    path_stop();
    return true;
}

static bool clear(const clear_t *command)
{
    if (command->fault == fault && !path_running()) {
        if (position_lost(fault))
            zero_unhomed_errors();
        fault = FAULT_NONE;
        fault_detail = 0;
        check_emergency_stop();
    }
    return true;
}

static bool switch_outputs(const set_outputs_t *command)
{
    if (fault)
        return true;
    uint8_t lacking = ALL_OUTPUTS & ~BOARD_OUTPUTS & ~settings.safe_outputs;
    if (!configured || command->outputs & lacking)
        return false;
    set_outputs(command->outputs);
    return true;
}

static uint8_t redefined_axes(const configure_t *new)
{
    uint8_t axes = (uint8_t)((new->reverse_motors ^ settings.reverse_motors) |
                             (new->reverse_encoders ^ settings.reverse_encoders));
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (new->ratio_steps[axis] != settings.ratio_steps[axis] ||
            new->ratio_counts[axis] != settings.ratio_counts[axis])
            axes |= (uint8_t)(1 << axis);
    return new->home_key == settings.home_key ? axes : ALL_AXES;
}

static bool configure(const configure_t *command)
{
    if (!path_empty())
        return false;
    refusal_t refusal = check_settings(command);
    if (refusal.fault) {
        supervisor_trip(refusal.fault, refusal.detail);
        return true;
    }
    homed &= (uint8_t)~redefined_axes(command);
    settings = *command;
    memcpy(options, next_options, sizeof options);
    memset(next_options, 0, sizeof next_options);
    cells_configure(options);
    configured = true;
    board_set_timing(settings.pulse_us, settings.direction_setup_us, settings.direction_hold_us);
    drive_enable_pin();
    zero_unhomed_errors();
    set_outputs(settings.safe_outputs);
    if (!connected && !(steady_pins & EMERGENCY_STOP_INPUT))
        connect();
    return true;
}

/* Whether the option exists, and the board has the pins for this value of it. */
static bool takes(uint8_t option, uint16_t value)
{
    if (option == OPTION_CELL_1 || option == OPTION_CELL_2) {
        uint8_t fitted = option == OPTION_CELL_1 ? BOARD_AMPLIFIERS : BOARD_AMPLIFIERS >> 2;
        return value <= AMPLIFIER_ANALOG && !(value & ~fitted);
    }
    if (option == OPTION_DRIVER_ALARM)
        return value <= (BOARD_INPUTS & DRIVER_ALARM_INPUT ? ALARM_OPENS : ALARM_NONE);
    return option < OPTIONS;
}

static bool set_option(const set_option_t *command)
{
    if (!takes(command->option, command->value))
        return false;
    next_options[command->option] = command->value;
    return true;
}

static bool enable(const enable_t *command)
{
    if (!path_empty() || !configured)
        return false;
    set_enabled(command->on && !(steady_pins & EMERGENCY_STOP_INPUT));
    return true;
}

static bool arm_index(const arm_index_t *command)
{
    feedback_arm(command->axes & ALL_AXES);
    return true;
}

static bool set_home(const set_home_t *command)
{
    if (fault)
        return true;
    if (!path_empty() || !enabled)
        return false;
    for (uint8_t axis = 0; axis < AXES; axis++) {
        if (command->axes >> axis & 1) {
            int32_t steps = command->step_offsets[axis];
            if (axis < MOTORS)
                path_shift(axis, steps);
            feedback_shift(axis, steps, command->count_offsets[axis], &settings);
        }
    }
    homed |= command->axes & ALL_AXES;
    return true;
}

static bool forget_home(const forget_home_t *command)
{
    if (!path_empty())
        return false;
    homed &= (uint8_t)~command->axes;
    zero_unhomed_errors();
    return true;
}

static bool dispatch(const void *packet, uint8_t id, uint8_t size)
{
#define COMMAND(name, type, function) \
    case ID_##name:                   \
        return size == sizeof(type) && function(packet)

    switch (id) {
    case ID_PING:
        return size == sizeof(ping_t);
    case ID_SEGMENTS:
        return size >= sizeof(segments_t) && enqueue(packet, (uint8_t)(size - sizeof(segments_t)));
        COMMAND(START, start_t, start);
        COMMAND(HOLD, hold_t, hold);
        COMMAND(RESUME, resume_t, resume);
        COMMAND(STOP, stop_t, stop);
        COMMAND(CLEAR, clear_t, clear);
        COMMAND(SET_OUTPUTS, set_outputs_t, switch_outputs);
        COMMAND(CONFIGURE, configure_t, configure);
        COMMAND(ENABLE, enable_t, enable);
        COMMAND(ARM_INDEX, arm_index_t, arm_index);
        COMMAND(SET_HOME, set_home_t, set_home);
        COMMAND(FORGET_HOME, forget_home_t, forget_home);
        COMMAND(SET_OPTION, set_option_t, set_option);
        COMMAND(SET_RATE, set_rate_t, set_rate);
    default:
        return false;
    }
}

void supervisor_execute(const uint8_t *packet, uint8_t size)
{
    if (!dispatch(packet, packet[0], size))
        supervisor_trip(FAULT_BAD_COMMAND, packet[0]);
}

void supervisor_report(telemetry_t *telemetry)
{
    feedback_report(telemetry);
    telemetry->move = move.move;
    telemetry->state = path_state();
    telemetry->fault = fault;
    telemetry->fault_detail = fault_detail;
    telemetry->homed = homed;
    telemetry->enabled = enabled;
    telemetry->outputs = outputs;
    telemetry->inputs = inputs();
    telemetry->free = path_free();
}
