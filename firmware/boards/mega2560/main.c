/* The Arduino Mega 2560 at 16 MHz. docs/reference/firmware.md has the pin table. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/delay.h>

#include "controller.h"
#include "frames.h"
#include "stepper.h"

/* Each of these uses bits 0 to 4, one per axis. */
#define STEP_PORT PORTA
#define DIRECTION_PORT PORTC
#define ENCODER_A (PINF & ALL_AXES)
#define ENCODER_B (PINK & ALL_AXES)
#define ENCODER_INDEX (PINL & ALL_AXES)

#define OUTPUT_SHIFT PH3
#define EMERGENCY_STOP_PIN _BV(PE4)
#define ENABLE_PIN _BV(PE5)
#define ALARM_PIN _BV(PG1)
#define CELL_1_CLOCK _BV(PG2)
#define CELL_2_CLOCK _BV(PG5)
#define CELL_1_DATA _BV(PB5)
#define CELL_2_DATA _BV(PB6)
#define CELL_1_CHANNEL 5 /* of the converter, and of port F; cell 2 has the next */
#define CELL_CHANNELS (3 << CELL_1_CHANNEL)
/* The Mega brings this pin out nowhere, so only the emulator can ground it. */
#define EMULATOR_PIN _BV(PJ7)

/* Timer 0 runs free, to time the pulses. */
#define STOPWATCH TCNT0
#define STOPWATCH_PER_US 2

static uint8_t due_steps, turned_at;
static bool turned;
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
    uint8_t a = ENCODER_A, b = ENCODER_B, index = ENCODER_INDEX;
    /* A and B are on two ports. A spike that began or ended between them would be counted. */
    if (a != ENCODER_A) {
        a = ENCODER_A;
        b = ENCODER_B;
    }
    if (turned) {
        turned = false;
        wait_since(turned_at, setup_time); /* all but always over by now */
    }
    STEP_PORT = due_steps;
    uint8_t rose = STOPWATCH;
    stepper_sample(a, b, index);
    due_steps = stepper_advance();
    if (STEP_PORT)
        wait_since(rose, pulse_time);
    STEP_PORT = 0;

    uint8_t directions = stepper.slice->direction_pins & ALL_AXES;
    if (directions != DIRECTION_PORT) {
        wait_since(STOPWATCH, hold_time);
        DIRECTION_PORT = directions;
        turned_at = STOPWATCH;
        turned = true;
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
    uint8_t home = (uint8_t)~PINB & ALL_AXES;
    uint8_t retracted = (uint8_t)~PIND & ALL_OUTPUTS;
    uint8_t extended = (uint8_t)~(PINL >> PL5 | (PING & _BV(PG0)) << 3) & ALL_OUTPUTS;
    uint16_t switches = (uint16_t)((uint8_t)(extended << 4 | retracted) << AXES) | home;
    if (!(PING & ALARM_PIN))
        switches |= DRIVER_ALARM_INPUT;
    if (!(PIND & _BV(PD7)))
        switches |= CARTON_SENSOR_INPUT;
    return PINE & EMERGENCY_STOP_PIN ? switches | EMERGENCY_STOP_INPUT : switches;
}

void board_set_outputs(uint8_t outputs) { PORTH = (uint8_t)(outputs << OUTPUT_SHIFT); }

void board_set_enable_pin(bool high)
{
    PORTE = high ? EMERGENCY_STOP_PIN | ENABLE_PIN : EMERGENCY_STOP_PIN;
    DDRE = ENABLE_PIN;
}

void board_set_timing(uint8_t pulse_us, uint8_t setup_us, uint8_t hold_us)
{
    pulse_time = (uint8_t)(pulse_us * STOPWATCH_PER_US);
    setup_time = (uint8_t)(setup_us * STOPWATCH_PER_US);
    hold_time = (uint8_t)(hold_us * STOPWATCH_PER_US);
}

bool board_hx711_ready(uint8_t cell) { return !(PINB & (cell ? CELL_2_DATA : CELL_1_DATA)); }

/* A tick and a serial interrupt within the pulse could bring it near the 60 us at which the chip
 * powers down. So they wait, for half a microsecond.
 */
bool board_clock_hx711(uint8_t cell)
{
    uint8_t clock = cell ? CELL_2_CLOCK : CELL_1_CLOCK, low = PORTG;
    cli();
    PORTG = low | clock;
    _delay_us(0.25);
    PORTG = low;
    sei();
    return !board_hx711_ready(cell);
}

/* Against the 5 V supply, at 125 kHz: 104 us. */
void board_start_conversion(uint8_t cell)
{
    ADMUX = (uint8_t)(_BV(REFS0) | (CELL_1_CHANNEL + cell));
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

static void set_up_pins(void)
{
    PORTA = PORTC = PORTH = 0;
    DDRA = DDRC = ALL_AXES;
    DDRH = ALL_OUTPUTS << OUTPUT_SHIFT;
    DDRG = CELL_1_CLOCK | CELL_2_CLOCK;
    PORTB = ALL_AXES | CELL_1_DATA | CELL_2_DATA;
    PORTF = ALL_AXES | CELL_CHANNELS; /* so that a loose wire reads full scale, not a force */
    PORTK = ALL_AXES;
    PORTD = ALL_OUTPUTS | _BV(PD7);
    PORTL = 0xFF;
    PORTG = _BV(PG0) | ALARM_PIN;
    PORTE = EMERGENCY_STOP_PIN;
    PORTJ = EMULATOR_PIN;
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
    controller_init(count_boot(), PINJ & EMULATOR_PIN ? PLATFORM_BOARD : PLATFORM_EMULATOR);
    stepper_init(ENCODER_A, ENCODER_B, ENCODER_INDEX);
    start_timers();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
    /* Work that arrives just before the sleep waits for one tick at most. */
    for (;;)
        if (!controller_poll())
            sleep_cpu();
}
