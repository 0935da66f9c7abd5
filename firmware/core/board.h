/* What the core needs from a board. What the board has is in its capacity.h.
 *
 * A board also runs the tick: TICKS_PER_MS times a ms it calls stepper_sample() and
 * stepper_advance(), and puts the result on its pins. Between ticks it calls controller_poll().
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "capacity.h"
#include "protocol.h"

#define TICKS_PER_MS 25

/* A board has the first MOTORS axes, each with its encoder. */
_Static_assert(BOARD_MOTORS == (1 << MOTORS) - 1 && BOARD_ENCODERS == BOARD_MOTORS, "see above");

/* Constant tables stay in the flash of an AVR, which would otherwise copy them to its RAM. */
#ifdef __AVR__
#define IN_FLASH __flash
#else
#define IN_FLASH
#endif

/* Makes the step, direction and rod pins outputs, at a low level. Until this is called, the board
 * must drive none of them, and the core sets neither the outputs nor the enable pin.
 */
void board_connect(void);
/* Contacts closed and the emergency stop pressed, in the order of the protocol's inputs. */
uint16_t board_inputs(void);
void board_set_outputs(uint8_t outputs);
void board_set_enable_pin(bool high);
void board_set_timing(uint8_t pulse_us, uint8_t setup_us, uint8_t hold_us);
void board_feed_watchdog(void);
/* There are new bytes in `serial_out`. */
void board_start_sending(void);

/* Starts to use the two pins of a load cell's HX711. */
void board_connect_hx711(uint8_t cell);
/* Whether a load cell's HX711 holds its data line low. */
bool board_hx711_ready(uint8_t cell);
/* Gives it one clock pulse, which nothing may stretch past 50 us, and returns its data line. */
bool board_clock_hx711(uint8_t cell);
/* Starts a 10-bit conversion of a load cell's analogue input. It must take under a ms. */
void board_start_conversion(uint8_t cell);
/* Returns false if that has not finished. */
bool board_take_conversion(uint16_t *code);
