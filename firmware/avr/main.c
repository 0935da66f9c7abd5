/* Any controller board with an AVR at 16 MHz. Its pins are in boards/NAME/pins.h. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/delay.h>

#include "controller.h"
#include "frames.h"
#include "stepper.h"

/* The pulse of an HX711's clock. A tick and a serial interrupt within it could bring it near the
 * 60 us at which the chip powers down. So they wait, for half a microsecond.
 */
#define PULSE(port, pin)    \
    do {                    \
        cli();              \
        uint8_t low = port; \
        port = low | pin;   \
        _delay_us(0.25);    \
        port = low;         \
        sei();              \
    } while (0)

#include "pins.h"

#ifdef PORTJ
/* The Mega brings this pin out nowhere, so only the emulator can ground it. */
#define PULL_UP_EMULATOR_PIN() (PORTJ |= _BV(PJ7))
#define EMULATED (!(PINJ & _BV(PJ7)))
#else
/* The ATmega328P has no spare pin. On a real chip, this register is 0 after a reset. */
#define PULL_UP_EMULATOR_PIN()
#define EMULATED (GPIOR2 == 0xE5)
#define USART0_RX_vect USART_RX_vect
#define USART0_UDRE_vect USART_UDRE_vect
#endif

/* `rig flash` reads this to learn the pin table. The linker puts it right after the vectors. */
__attribute__((used, section(".progmem.gcc_mark"))) static const char mark[] = BOARD_MARK;

/* Timer 0 runs free, to time the pulses. */
#define STOPWATCH TCNT0
#define STOPWATCH_PER_US 2

/* These two are in spare registers, which the tick reaches faster than RAM. */
#define DUE_STEPS GPIOR1
#define TURNED GPIOR0 /* bit 0: the direction pins changed in the last tick */

static uint8_t direction_pins, turned_at;
static bool connected;
static volatile uint8_t pulse_time, setup_time, hold_time;

/* Waiting for one count more makes up for the part of a count that had passed at the start. */
static inline void wait_since(uint8_t start, uint8_t time)
{
    while ((uint8_t)(STOPWATCH - start) <= time) {
    }
}

/* The steps were worked out a tick ago, so their edges do not jitter with the work. */
ISR(TIMER2_COMPA_vect)
{
    /* Read first: the wait below would lengthen the time between two looks. */
    uint8_t a = read_encoder_a(), b = read_encoder_b(), index = read_index();
    /* A spike that began or ended between the readings of A and B would be counted. */
    if (a != read_encoder_a()) {
        a = read_encoder_a();
        b = read_encoder_b();
    }
    if (TURNED & 1) {
        TURNED = 0;
        wait_since(turned_at, setup_time); /* all but always over by now */
    }
    uint8_t stepping = DUE_STEPS;
    if (stepping)
        write_step(stepping);
    uint8_t rose = STOPWATCH;
    stepper_sample(a, b, index);
    DUE_STEPS = stepper_advance();
    if (stepping) {
        wait_since(rose, pulse_time);
        write_step(0);
    }

    if (!stepper_began_slice())
        return;
    uint8_t directions = stepper.slice->direction_pins & BOARD_MOTORS;
    if (directions != direction_pins) {
        wait_since(STOPWATCH, hold_time);
        write_direction(directions);
        turned_at = STOPWATCH;
        direction_pins = directions;
        TURNED = 1;
    }
}

ISR(USART0_RX_vect) { ring_put(&serial_in, UDR0); }

ISR(USART0_UDRE_vect)
{
    if (ring_empty(&serial_out))
        UCSR0B = _BV(RXCIE0) | _BV(RXEN0) | _BV(TXEN0);
    else
        UDR0 = ring_take(&serial_out);
}

void board_start_sending(void) { UCSR0B = _BV(RXCIE0) | _BV(RXEN0) | _BV(TXEN0) | _BV(UDRIE0); }

/* A switch pulls its pin low when closed. The emergency stop holds its pin low until pressed. */
uint16_t board_inputs(void)
{
    uint16_t inputs = (read_switches() ^ (uint16_t)~EMERGENCY_STOP_INPUT) & BOARD_INPUTS;
    return connected ? inputs : inputs & (uint16_t)~LATE_INPUTS;
}

/* The tick writes to the same ports as the next four functions, so it must wait for them. */

void board_connect(void)
{
    cli();
    drive_motors_and_rods();
    pull_up_late_inputs();
    sei();
    connected = true;
}

void board_connect_hx711(uint8_t cell)
{
    cli();
    connect_hx711(cell);
    sei();
}

void board_set_outputs(uint8_t outputs)
{
    cli();
    write_extend(outputs);
    sei();
}

void board_set_enable_pin(bool high)
{
    cli();
    write_enable(high);
    drive_enable();
    sei();
}

void board_set_timing(uint8_t pulse_us, uint8_t setup_us, uint8_t hold_us)
{
    pulse_time = (uint8_t)(pulse_us * STOPWATCH_PER_US);
    setup_time = (uint8_t)(setup_us * STOPWATCH_PER_US);
    hold_time = (uint8_t)(hold_us * STOPWATCH_PER_US);
}

bool board_hx711_ready(uint8_t cell) { return !(read_hx711_data() & (cell ? 2 : 1)); }

bool board_clock_hx711(uint8_t cell)
{
    pulse_hx711_clock(cell);
    return !board_hx711_ready(cell);
}

/* Against the 5 V supply, at 125 kHz: 104 us. */
void board_start_conversion(uint8_t cell)
{
    static const uint8_t channels[CELLS] = ANALOG_CHANNELS;
    ADMUX = (uint8_t)(_BV(REFS0) | channels[cell]);
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
}

bool board_take_conversion(uint16_t *code)
{
    if (ADCSRA & _BV(ADSC))
        return false;
    *code = ADC;
    return true;
}

void board_feed_watchdog(void) { wdt_reset(); }

/* No pin is an output yet: the board may be wired for another pin table. */
static void set_up_pins(void)
{
    pull_up_inputs(); /* on an analogue input, so that a loose wire reads full scale, not a force */
    PULL_UP_EMULATOR_PIN();
    _delay_ms(1); /* for the pull-ups to charge the cables */
}

static void set_up_serial(void)
{
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = F_CPU / 8 / BAUD - 1;
    UCSR0B = _BV(RXCIE0) | _BV(RXEN0) | _BV(TXEN0);
}

static void start_timers(void)
{
    DUE_STEPS = TURNED = 0; /* whatever a boot loader left there */
    TCCR0A = 0;
    TCCR0B = _BV(CS01);
    TCCR2A = _BV(WGM21);
    TCCR2B = _BV(CS21);
    OCR2A = F_CPU / 8 / 1000 / TICKS_PER_MS - 1;
    TCNT2 = 0;
    TIMSK2 = _BV(OCIE2A);
}

/* One EEPROM write per start, of the 100,000 that a cell is good for. */
static uint32_t count_boot(void)
{
    uint32_t *const counter = 0;
    uint32_t boots = eeprom_read_dword(counter) + 1;
    eeprom_update_dword(counter, boots);
    return boots;
}

int main(void)
{
    /* A watchdog reset leaves the watchdog running at its shortest time, 16 ms. */
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
    set_up_pins();
    set_up_serial();
    controller_init(count_boot(), EMULATED ? PLATFORM_EMULATOR : PLATFORM_BOARD);
    stepper_init(read_encoder_a(), read_encoder_b(), read_index());
    start_timers();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
    /* Work that arrives just before the sleep waits for one tick at most. */
    for (;;)
        if (!controller_poll())
            sleep_cpu();
}
