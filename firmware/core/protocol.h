/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#include <stdint.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "packets are read in place");

#define FIRMWARE {1, 3, 0}
#define VERSION 1
#define BAUD 250000
#define ALL_AXES 31
#define ALL_OUTPUTS 15
#define SEGMENT_MS 4
#define SEGMENTS_PER_FRAME 12
#define SUBSTEPS 256
#define FULL_RATE 32768
#define PATH_TICKS_PER_MS 256
#define LAG_TICKS_PER_MS 32
#define MAX_RATIO_TERM 16384
#define MIN_TELEMETRY_MS 4
#define MIN_SILENCE_MS 100
#define MAX_SIMULATOR_PAYLOAD 96
#define BEACON_MS 50
#define TABLE_AXIS 4
#define SETTLE_MS 100
#define COAST_MS 2000
#define SKIP_GAP_MS 250
#define CELLS 2
#define MAX_READING 8388607
#define NO_READING_MS 255
#define ANALOG_CONVERSIONS 4
#define ALTERNATE_READINGS 1365
#define EMERGENCY_STOP_INPUT 8192
#define DRIVER_ALARM_INPUT 16384
#define CARTON_SENSOR_INPUT 32768
#define INVERTIBLE_INPUTS 40959
#define AXES 5
#define CRANK_PAIRS 2
#define MAX_PACKET 128
#define OPTIONS 11

enum {
    STATE_IDLE = 0x00,
    STATE_MOVING = 0x01,
    STATE_STOPPING = 0x02,
    STATE_HELD = 0x03,
};

enum {
    PLATFORM_BOARD = 0x00,
    PLATFORM_EMULATOR = 0x01,
    PLATFORM_SIMULATOR = 0x02,
};

enum {
    FAULT_NONE = 0x00,
    FAULT_UNDERRUN = 0x01,
    FAULT_HOST_SILENT = 0x02,
    FAULT_NEW_SESSION = 0x20,
    FAULT_TRAVEL_LIMIT = 0x21,
    FAULT_STEP_RATE = 0x22,
    FAULT_NOT_HOMED = 0x23,
    FAULT_BAD_SETTING = 0x24,
    FAULT_BAD_COMMAND = 0x25,
    FAULT_EMERGENCY_STOP = 0x40,
    FAULT_FOLLOWING_ERROR = 0x41,
    FAULT_ENCODER_SKIP = 0x42,
    FAULT_OVERLOAD = 0x43,
    FAULT_DRIVER_ALARM = 0x44,
    FAULT_FORCE_LIMIT = 0x45,
    FAULT_NO_ANSWER = 0x80,
    FAULT_WRONG_VERSION = 0x81,
    FAULT_LINK_LOST = 0x82,
    FAULT_CONTROLLER_RESET = 0x83,
};

enum {
    OPTION_NO_ENCODER = 0x00,
    OPTION_ENABLE_LEAD_MS = 0x01,
    OPTION_DRIVER_ALARM = 0x02,
    OPTION_HELD_OUTPUTS = 0x03,
    OPTION_CELL_1 = 0x04,
    OPTION_CELL_1_LOW = 0x05,
    OPTION_CELL_1_HIGH = 0x06,
    OPTION_CELL_2 = 0x07,
    OPTION_CELL_2_LOW = 0x08,
    OPTION_CELL_2_HIGH = 0x09,
    OPTION_CELL_FILTER = 0x0A,
};

enum {
    ALARM_NONE = 0x00,
    ALARM_CLOSES = 0x01,
    ALARM_OPENS = 0x02,
};

enum {
    AMPLIFIER_NONE = 0x00,
    AMPLIFIER_HX711 = 0x01,
    AMPLIFIER_ANALOG = 0x02,
};

/* The detail of FAULT_BAD_SETTING. */
enum {
    CONFIGURE_MIN_STEPS,
    CONFIGURE_MAX_STEPS,
    CONFIGURE_MIN_GAP,
    CONFIGURE_RATIO_STEPS,
    CONFIGURE_RATIO_COUNTS,
    CONFIGURE_FOLLOWING_STEPS,
    CONFIGURE_FOLLOWING_LAG,
    CONFIGURE_REVERSE_MOTORS,
    CONFIGURE_REVERSE_ENCODERS,
    CONFIGURE_INVERT_INPUTS,
    CONFIGURE_ENABLE_HIGH,
    CONFIGURE_SAFE_OUTPUTS,
    CONFIGURE_PULSE_US,
    CONFIGURE_DIRECTION_SETUP_US,
    CONFIGURE_DIRECTION_HOLD_US,
    CONFIGURE_TELEMETRY_MS,
    CONFIGURE_SILENCE_MS,
    CONFIGURE_HOME_KEY,
};

#define ID_HELLO 0x01
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t version;
    uint32_t session;
} hello_t;

#define ID_PING 0x02
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
} ping_t;

#define ID_CONFIGURE 0x03
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    int32_t min_steps[5];
    int32_t max_steps[5];
    int32_t min_gap[2];
    uint16_t ratio_steps[5];
    uint16_t ratio_counts[5];
    uint16_t following_steps[5];
    uint16_t following_lag[5];
    uint8_t reverse_motors;
    uint8_t reverse_encoders;
    uint16_t invert_inputs;
    uint8_t enable_high;
    uint8_t safe_outputs;
    uint8_t pulse_us;
    uint8_t direction_setup_us;
    uint8_t direction_hold_us;
    uint8_t telemetry_ms;
    uint16_t silence_ms;
    uint32_t home_key;
} configure_t;

#define ID_ENABLE 0x04
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t on;
} enable_t;

#define ID_SET_OUTPUTS 0x05
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t outputs;
} set_outputs_t;

#define ID_SEGMENTS 0x06
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t last;
    uint8_t distances[];
} segments_t;

#define ID_START 0x07
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t move;
    uint16_t ramp;
    uint8_t needs_homed;
    uint16_t watch_inputs;
    uint16_t watch_levels;
} start_t;

#define ID_HOLD 0x08
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
} hold_t;

#define ID_RESUME 0x09
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
} resume_t;

#define ID_STOP 0x0A
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
} stop_t;

#define ID_CLEAR 0x0B
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t fault;
} clear_t;

#define ID_ARM_INDEX 0x0C
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t axes;
} arm_index_t;

#define ID_SET_HOME 0x0D
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t axes;
    int32_t step_offsets[5];
    int32_t count_offsets[5];
} set_home_t;

#define ID_FORGET_HOME 0x0E
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t axes;
} forget_home_t;

#define ID_SIMULATOR_REQUEST 0x0F
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t payload[];
} simulator_request_t;

#define ID_SET_OPTION 0x10
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t option;
    uint16_t value;
} set_option_t;

#define ID_SET_RATE 0x11
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint16_t rate;
} set_rate_t;

#define ID_WELCOME 0x81
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t version;
    uint32_t session;
    uint32_t boot_id;
    uint8_t firmware[3];
    uint8_t platform;
    uint8_t axes;
    uint16_t queue_size;
    uint32_t max_step_rate;
    uint32_t max_count_rate;
    uint8_t max_pulse_us;
    uint8_t max_direction_us;
    uint16_t options;
    uint8_t min_edge_us;
    uint8_t last_command;
    uint8_t board_id;
    uint8_t motors;
    uint8_t encoders;
    uint16_t inputs;
    uint8_t outputs;
    uint8_t amplifiers;
} welcome_t;

#define ID_TELEMETRY 0x82
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint32_t time_ms;
    uint32_t path_time;
    uint16_t path_rate;
    uint8_t move;
    uint8_t state;
    uint8_t fault;
    uint8_t fault_detail;
    int32_t steps[5];
    int32_t counts[5];
    int16_t since_index[5];
    uint8_t indexed;
    uint8_t homed;
    uint8_t enabled;
    uint8_t outputs;
    uint16_t inputs;
    uint16_t free;
    uint8_t cells[];
} telemetry_t;

#define ID_SIMULATOR_REPLY 0x83
typedef struct __attribute__((packed)) {
    uint8_t id;
    uint8_t number;
    uint8_t accepted;
    uint8_t payload[];
} simulator_reply_t;
