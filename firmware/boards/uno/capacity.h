/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#define BOARD_MARK "carton rig pins:uno;"
#define BOARD_QUEUE_SIZE 128
#define BOARD_MAX_STEP_RATE 20000
#define BOARD_MAX_COUNT_RATE 11111
#define BOARD_MIN_EDGE_US 45
#define BOARD_MAX_PULSE_US 10
#define BOARD_MAX_DIRECTION_US 10
#define BOARD_ID 2
#define BOARD_MOTORS 3
#define BOARD_ENCODERS 3
#define BOARD_INPUTS 57347
#define BOARD_OUTPUTS 0
#define BOARD_AMPLIFIERS 3
#define MOTORS 2
