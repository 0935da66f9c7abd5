#include "controller.h"

#include "cells.h"
#include "frames.h"
#include "path.h"
#include "supervisor.h"

static welcome_t identity = {
    .id = ID_WELCOME,
    .version = VERSION,
    .firmware = FIRMWARE,
    .axes = AXES,
    .queue_size = BOARD_QUEUE_SIZE,
    .max_step_rate = BOARD_MAX_STEP_RATE,
    .max_count_rate = BOARD_MAX_COUNT_RATE,
    .max_pulse_us = BOARD_MAX_PULSE_US,
    .max_direction_us = BOARD_MAX_DIRECTION_US,
    .options = (1 << OPTIONS) - 1,
    .min_edge_us = BOARD_MIN_EDGE_US,
    .last_command = ID_SET_RATE,
    .board_id = BOARD_ID,
    .motors = BOARD_MOTORS,
    .encoders = BOARD_ENCODERS,
    .inputs = BOARD_INPUTS,
    .outputs = BOARD_OUTPUTS,
    .amplifiers = BOARD_AMPLIFIERS,
};

static uint8_t expected; /* the number of the next command */
static bool replied;     /* to the last one */
static bool heard;       /* anything since the start */
static bool executing;
static uint32_t clock_ms;
static uint16_t silent_ms;
static uint8_t unreported_ms;
static slice_t *oldest_slice = slices;

static void welcome(void)
{
    identity.number = expected;
    frames_send(&identity, sizeof identity);
}

static void refuse_simulator_request(void)
{
    simulator_reply_t reply = {.id = ID_SIMULATOR_REPLY, .number = expected, .accepted = false};
    frames_send(&reply, sizeof reply);
}

static void greet(const hello_t *hello, uint8_t size)
{
    if (size >= sizeof *hello && hello->version == VERSION && hello->session &&
        hello->session != identity.session) {
        identity.session = hello->session;
        expected = hello->number;
        replied = false;
        supervisor_change_host();
    }
    welcome();
}

static void receive(const uint8_t *packet, uint8_t size)
{
    uint8_t id = packet[0], number = packet[1];
    silent_ms = 0;
    heard = true;
    if (id == ID_HELLO) {
        greet((const hello_t *)packet, size);
    } else if (!identity.session) {
        welcome();
    } else if (number == expected) {
        replied = id == ID_SIMULATOR_REQUEST;
        if (replied) {
            expected++;
            refuse_simulator_request();
        } else {
            supervisor_execute(packet, size);
            executing = true;
        }
    } else if (replied && (uint8_t)(number + 1) == expected) {
        refuse_simulator_request(); /* the request came again, so its reply was lost */
    }
}

static void control_cycle(slice_t *slice)
{
    const configure_t *settings = supervisor_settings();
    clock_ms++;
    supervisor_sense(slice);
    if (silent_ms < settings->silence_ms)
        silent_ms++;
    else if (supervisor_at_work())
        supervisor_trip(FAULT_HOST_SILENT, 0);

    static uint8_t packet[sizeof(telemetry_t) + CELLS * sizeof(uint32_t)];
    telemetry_t *telemetry = (telemetry_t *)packet;
    telemetry->path_time = slice->path_time;
    telemetry->path_rate = slice->path_rate;

    path_fill(slice, settings->reverse_motors);
    BARRIER();
    slice->ready = true;
    cells_read();

    if (++unreported_ms < (identity.session ? settings->telemetry_ms : BEACON_MS))
        return;
    unreported_ms = 0;
    if (!heard) {
        welcome(); /* so that a host need not speak first, into a boot loader */
    } else if (identity.session) {
        telemetry->id = ID_TELEMETRY;
        telemetry->number = expected;
        telemetry->time_ms = clock_ms;
        supervisor_report(telemetry);
        frames_send(packet, (uint8_t)(sizeof *telemetry + cells_report(telemetry->cells)));
    }
}

void controller_init(uint32_t boot_id, uint8_t platform)
{
    identity.boot_id = boot_id;
    identity.platform = platform;
    frames_init();
    path_init();
    supervisor_init();
    welcome();
}

bool controller_poll(void)
{
    if (!oldest_slice->ready) {
        BARRIER();
        control_cycle(oldest_slice);
        oldest_slice = oldest_slice->next;
        /* Getting here takes both the tick and the main loop. */
        board_feed_watchdog();
        return true;
    }
    if (executing) {
        executing = supervisor_continue();
        if (!executing)
            expected++;
        return true;
    }
    if (ring_empty(&serial_in))
        return false;
    uint8_t size;
    const uint8_t *packet = frames_receive(&size);
    if (packet)
        receive(packet, size);
    return true;
}
