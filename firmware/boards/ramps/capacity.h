/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#define BOARD_MARK "carton rig pins:ramps;"
#define BOARD_QUEUE_SIZE 400
#define BOARD_MAX_STEP_RATE 20000
#define BOARD_MAX_COUNT_RATE 11111
#define BOARD_MIN_EDGE_US 45
#define BOARD_MAX_PULSE_US 5
#define BOARD_MAX_DIRECTION_US 5
#define BOARD_ID 1
#define BOARD_MOTORS 31
#define BOARD_ENCODERS 31
#define BOARD_INPUTS 65535
#define BOARD_OUTPUTS 15
#define BOARD_AMPLIFIERS 15
#define MOTORS 5
