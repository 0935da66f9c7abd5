#include "cells.h"

#include <string.h>

#define OPTIONS_PER_CELL (OPTION_CELL_2 - OPTION_CELL_1)
#define ADC_TOP 1023
#define LEVEL_PER_SUM (65536L / (ANALOG_CONVERSIONS * (ADC_TOP + 1)))
#define MIDDLE_LEVEL 0x8000u

_Static_assert(CELLS == 2, "the cells take turns");

typedef struct {
    union {
        uint32_t word; /* as it is sent */
        struct __attribute__((packed)) {
            uint8_t age_ms, fine;
            uint16_t coarse;
        };
    };
    uint16_t low, high;
    uint8_t amplifier;
    uint16_t outside; /* a bit for each reading outside the limits, the latest in bit 0 */
} cell_t;

static cell_t cells[CELLS] = {{.word = NO_READING_MS}, {.word = NO_READING_MS}};
static bool on, filtered;

/* The reading that the one converter is busy with. */
static struct {
    uint8_t cell, started;
    uint16_t sum;
    bool lowest, highest;
} analog;

static void judge(cell_t *cell)
{
    uint16_t level = cell->coarse ^ MIDDLE_LEVEL;
    bool outside = cell->age_ms != NO_READING_MS && (level < cell->low || level > cell->high);
    cell->outside = (uint16_t)(cell->outside << 1 | outside);
}

/* An amplifier gives single wrong readings, so the filter waits for two in a row. The second test
 * finds an overload in which every other reading is wrong. */
static bool overloaded(const cell_t *cell)
{
    if (!(cell->outside & 1))
        return false;
    return !filtered || cell->outside & 2 ||
           (cell->outside & ALTERNATE_READINGS) == ALTERNATE_READINGS;
}

static void restart_analog(void)
{
    analog.started = 0;
    analog.sum = 0;
    analog.lowest = analog.highest = false;
}

void cells_configure(const uint16_t options[OPTIONS])
{
    on = false;
    filtered = options[OPTION_CELL_FILTER];
    for (cell_t *cell = cells; cell < cells + CELLS; cell++, options += OPTIONS_PER_CELL) {
        if (cell->amplifier != options[OPTION_CELL_1]) {
            cell->amplifier = (uint8_t)options[OPTION_CELL_1];
            cell->word = NO_READING_MS;
            restart_analog();
            if (cell->amplifier == AMPLIFIER_HX711)
                board_connect_hx711((uint8_t)(cell - cells));
        }
        cell->low = options[OPTION_CELL_1_LOW];
        cell->high = options[OPTION_CELL_1_HIGH] ? options[OPTION_CELL_1_HIGH] : UINT16_MAX;
        cell->outside = 0;
        judge(cell);
        on |= cell->amplifier != AMPLIFIER_NONE;
    }
}

/* One conversion at the end of its range makes the whole reading so, or the mean would hide it. */
static void finish_analog(void)
{
    cell_t *cell = &cells[analog.cell];
    uint16_t level = analog.lowest ? 0 : (uint16_t)(analog.sum * LEVEL_PER_SUM);
    cell->coarse = (analog.highest ? UINT16_MAX : level) ^ MIDDLE_LEVEL;
    cell->fine = analog.highest ? UINT8_MAX : 0;
    cell->age_ms = 0;
    judge(cell);
    restart_analog();
}

/* Takes the conversion that was started a ms ago, and starts the next. */
static void convert(void)
{
    if (analog.started) {
        uint16_t code;
        if (!board_take_conversion(&code))
            return; /* this cycle came right after a late one */
        analog.sum += code;
        analog.lowest |= code == 0;
        analog.highest |= code == ADC_TOP;
        if (analog.started == ANALOG_CONVERSIONS)
            finish_analog();
    }
    if (!analog.started && cells[!analog.cell].amplifier == AMPLIFIER_ANALOG)
        analog.cell = !analog.cell;
    if (cells[analog.cell].amplifier == AMPLIFIER_ANALOG) {
        board_start_conversion(analog.cell);
        analog.started++;
    }
}

static uint8_t shift_byte(uint8_t number)
{
    uint8_t byte = 0;
    for (uint8_t left = 8; left; left--)
        byte = (uint8_t)(byte << 1 | board_clock_hx711(number));
    return byte;
}

/* The 25th pulse keeps channel A at a gain of 128. A data line that it leaves low is stuck. */
static void shift_reading(cell_t *cell, uint8_t number)
{
    uint8_t top = shift_byte(number), middle = shift_byte(number), fine = shift_byte(number);
    if (board_clock_hx711(number)) {
        cell->coarse = (uint16_t)((uint16_t)top << 8 | middle);
        cell->fine = fine;
        cell->age_ms = 0;
        judge(cell);
    }
}

void cells_read(void)
{
    if (!on)
        return;
    bool shifted = false; /* two in one ms would keep the steps waiting */
    for (uint8_t number = 0; number < CELLS; number++) {
        cell_t *cell = &cells[number];
        if (cell->age_ms == NO_READING_MS)
            cell->outside = 0;
        else
            cell->age_ms++;
        if (cell->amplifier == AMPLIFIER_HX711 && !shifted && board_hx711_ready(number)) {
            shift_reading(cell, number);
            shifted = cell->age_ms == 0;
        }
    }
    convert();
}

uint8_t cells_beyond_limit(void)
{
    return overloaded(&cells[0]) ? 0 : overloaded(&cells[1]) ? 1 : NO_CELL;
}

uint8_t cells_report(uint8_t *bytes)
{
    if (!on)
        return 0;
    memcpy(bytes, &cells[0].word, sizeof(uint32_t));
    memcpy(bytes + sizeof(uint32_t), &cells[1].word, sizeof(uint32_t));
    return CELLS * sizeof(uint32_t);
}
