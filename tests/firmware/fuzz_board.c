/* A board for the sanitizers. Its serial port is standard input and output, at a byte per tick,
 * and each of its encoders counts the steps of its motor.
 */
#include <stdio.h>

#include "controller.h"
#include "frames.h"
#include "stepper.h"

void board_connect(void) {}
uint16_t board_inputs(void) { return 0; }
void board_set_outputs(uint8_t outputs) { (void)outputs; }
void board_set_enable_pin(bool high) { (void)high; }
void board_feed_watchdog(void) {}

void board_connect_hx711(uint8_t cell) { (void)cell; }
bool board_hx711_ready(uint8_t cell) { return cell; }
bool board_clock_hx711(uint8_t cell) { return cell; }
void board_start_conversion(uint8_t cell) { (void)cell; }

bool board_take_conversion(uint16_t *code)
{
    static uint16_t next;
    *code = next++ % 1024;
    return true;
}

void board_set_timing(uint8_t pulse_us, uint8_t setup_us, uint8_t hold_us)
{
    (void)pulse_us, (void)setup_us, (void)hold_us;
}

void board_start_sending(void)
{
    while (!ring_empty(&serial_out))
        putchar(ring_take(&serial_out));
}

static void tick(void)
{
    static unsigned counts[MOTORS];
    uint8_t steps = stepper_advance(), a = 0, b = 0, index = 0;
    for (int axis = 0; axis < MOTORS; axis++) {
        if (steps >> axis & 1)
            counts[axis] += stepper.slice->direction_pins >> axis & 1 ? 1 : -1;
        a |= ((counts[axis] + 1) >> 1 & 1) << axis;
        b |= (counts[axis] >> 1 & 1) << axis;
        index |= (counts[axis] % 64 == 7) << axis;
    }
    stepper_sample(a, b, index);
}

int main(void)
{
    controller_init(1, PLATFORM_BOARD);
    stepper_init(0, 0, 0);
    for (int byte; (byte = getchar()) != EOF;) {
        ring_put(&serial_in, (uint8_t)byte);
        tick();
        while (controller_poll()) {
        }
    }
    return 0;
}
