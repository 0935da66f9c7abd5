/* What the core needs from a board, and what it promises the host about one.
 *
 * A board also runs the tick: TICKS_PER_MS times a ms it calls stepper_sample() and
 * stepper_advance(), and puts the result on its pins. Between ticks it calls controller_poll().
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "protocol.h"

#define TICKS_PER_MS 25
#define QUEUE_SIZE 400
#define MAX_STEP_RATE 20000
/* A tick, and the time by which a serial interrupt can delay the next. */
#define MIN_EDGE_US 45
/* With 45 degrees of phase error, every second edge comes after half the mean time. */
#define MAX_COUNT_RATE (1000000L / (2 * MIN_EDGE_US))
#define MAX_PULSE_US 10
#define MAX_DIRECTION_US 10

/* Contacts closed and the emergency stop pressed, in the order of the protocol's inputs. */
uint16_t board_inputs(void);
void board_set_outputs(uint8_t outputs);
void board_set_enable_pin(bool high);
void board_set_timing(uint8_t pulse_us, uint8_t setup_us, uint8_t hold_us);
void board_feed_watchdog(void);
/* There are new bytes in `serial_out`. */
void board_start_sending(void);

/* Whether a load cell's HX711 holds its data line low. */
bool board_hx711_ready(uint8_t cell);
/* Gives it one clock pulse, which nothing may stretch past 50 us, and returns its data line. */
bool board_clock_hx711(uint8_t cell);
/* Starts a 10-bit conversion of a load cell's analogue input. It must take under a ms. */
void board_start_conversion(uint8_t cell);
/* Returns false if that has not finished. */
bool board_take_conversion(uint16_t *code);
