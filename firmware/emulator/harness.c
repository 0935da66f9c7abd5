/* An Arduino Mega in simavr, wired as in docs/reference/firmware.md. board.py runs it ms by ms.
 *
 * It shares no code with the firmware and sees it only through its pins.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>

#define AXES 5
#define CELLS 2
#define CYCLES_PER_MS 16000
#define BATCH_CYCLES 256
#define TICK_VECTOR 13
#define MAX_EDGES 256
#define MAX_BYTES 64
#define UNUSED_RAM 0xA5
#define SPIKE_CYCLES 640
#define SUPPLY_MV 5000
#define NOTHING INT32_MIN
/* The HX711, by its data sheet. */
#define HX711_BITS 24
#define HX711_SHORTEST_CYCLES 4     /* 0.2 us, high or low */
#define HX711_POWER_DOWN_CYCLES 960 /* 60 us high */
#define HX711_SETTLING 4            /* conversions */
#define MCUSR 0x54
#define EXTERNAL_RESET 0x02

/* Addresses of the PIN registers. DDR and PORT follow each. */
enum { A = 0x20, B = 0x23, C = 0x26, D = 0x29, E = 0x2C, F = 0x2F, G = 0x32 };
enum { H = 0x100, J = 0x103, K = 0x106, L = 0x109 };
enum { DDR = 1, PORT = 2 };

typedef struct {
    int64_t cycle;
    int32_t steps, directions;
} edge_t;

typedef struct {
    bool clock, ready;
    int64_t edge_at;
    int32_t word, pulses, settling;
} hx711_t;

/* Mirrored by `_Wiring` in board.py. */
typedef struct {
    /* Set before a ms. */
    double counts[AXES];      /* each encoder turns evenly to this during the ms */
    double phase_error[AXES]; /* by how much of a count B is late against A */
    int64_t index_at[AXES];
    int32_t inputs;
    int32_t spiked;      /* the axes whose channels A and B noise inverts for 40 us... */
    int32_t spike_cycle; /* ...from this far into the ms */
    int32_t main_loop_stalled;
    int32_t in_reset;
    int32_t conversions[CELLS]; /* what each HX711 has just converted, or NOTHING */
    int32_t millivolts[CELLS];  /* on each analogue input, or NOTHING */
    /* The result of the last ms. */
    int32_t pulses[AXES];
    int32_t outputs;
    int32_t enable_pin;  /* -1 while it floats */
    int32_t enable_seen; /* bit 0 if it was driven low at any time, and bit 1 if high */
    int32_t sent_size, edge_count;
    uint8_t sent[MAX_BYTES];
    edge_t edges[MAX_EDGES];
    /* Totals. */
    int64_t cycles, asleep, longest_tick, longest_cell_clock;
} wiring_t;

typedef struct {
    wiring_t wiring;
    avr_t *avr;
    avr_irq_t *serial_in;
    bool serial_full;
    double counts_before[AXES];
    int64_t ms_start, tick_start;
    avr_cycle_count_t counted; /* simavr's clock when `wiring.cycles` was brought up to date */
    int32_t steps, directions;
    hx711_t hx711[CELLS];
    uint8_t *hung_at, instruction[2];
} harness_t;

static int64_t now(const harness_t *harness)
{
    /* A reset may turn simavr's clock back. */
    avr_cycle_count_t cycle = harness->avr->cycle;
    int64_t since = cycle > harness->counted ? (int64_t)(cycle - harness->counted) : 0;
    return harness->wiring.cycles + since;
}

/* One bit per axis: channel A, channel B or the index. A leads B when counting up. */
static unsigned encoder_levels(const harness_t *harness, int port)
{
    const wiring_t *wiring = &harness->wiring;
    int64_t elapsed = now(harness) - harness->ms_start;
    double share = elapsed >= CYCLES_PER_MS ? 1 : (double)elapsed / CYCLES_PER_MS;
    unsigned levels = 0;
    for (int axis = 0; axis < AXES; axis++) {
        double before = harness->counts_before[axis];
        double position = before + (wiring->counts[axis] - before) * share;
        int64_t a = (int64_t)floor(position + 0.5 + wiring->phase_error[axis] / 2);
        int64_t b = (int64_t)floor(position + 0.5 - wiring->phase_error[axis] / 2);
        int64_t count = a & 1 ? a : b; /* A's edges lead to odd counts, and B's to even ones */
        bool high = port == F ? (a + 1) & 2 : port == K ? b & 2 : count == wiring->index_at[axis];
        levels |= (unsigned)high << axis;
    }
    elapsed -= wiring->spike_cycle;
    bool noisy = port != L && elapsed >= 0 && elapsed < SPIKE_CYCLES;
    return noisy ? levels ^ (unsigned)wiring->spiked : levels;
}

/* Low when a conversion is ready. Each pulse then shows a bit, and the 25th sets it high again. */
static bool hx711_data(const hx711_t *chip)
{
    if (!chip->ready || chip->pulses > HX711_BITS)
        return true;
    return chip->pulses && chip->word >> (HX711_BITS - chip->pulses) & 1;
}

static void hx711_clock(harness_t *harness, hx711_t *chip, bool high)
{
    if (high == chip->clock)
        return;
    int64_t length = now(harness) - chip->edge_at;
    chip->clock = high;
    chip->edge_at += length;
    if (!high && length > harness->wiring.longest_cell_clock)
        harness->wiring.longest_cell_clock = length;
    if (!high && length > HX711_POWER_DOWN_CYCLES)
        *chip = (hx711_t){.edge_at = chip->edge_at, .settling = HX711_SETTLING};
    else if (length < HX711_SHORTEST_CYCLES)
        chip->word = ~chip->word; /* the data sheet promises nothing */
    chip->pulses += high && chip->ready;
}

/* A conversion that ends in mid-read replaces the word, as on the chip. */
static void hx711_convert(hx711_t *chip, int32_t counts)
{
    if (counts == NOTHING || (chip->settling && chip->settling--))
        return;
    /* 26 pulses choose channel B, which has nothing on it, and 27 a gain of 64. */
    chip->word = chip->pulses == 26 ? 0 : chip->pulses == 27 ? counts / 2 : counts;
    chip->ready = true;
    chip->pulses = 0;
}

static unsigned grounded_pins(const harness_t *harness, int port)
{
    unsigned inputs = (unsigned)harness->wiring.inputs;
    switch (port) {
    case B:
        return (inputs & 0x1F) | (unsigned)!hx711_data(&harness->hx711[0]) << 5 |
               (unsigned)!hx711_data(&harness->hx711[1]) << 6;
    case D:
        return (inputs >> 5 & 0x0F) | (inputs >> 15 & 1) << 7;
    case E:
        return inputs >> 13 & 1 ? 0 : 0x10;
    case G:
        return (inputs >> 12 & 1) | (inputs >> 14 & 1) << 1;
    case J:
        return 0x80;
    case L:
        return (~encoder_levels(harness, L) & 0x1F) | (inputs >> 9 & 7) << 5;
    default:
        return ~encoder_levels(harness, port) & 0x1F;
    }
}

/* Every input is open-collector, so one without its pull-up reads low. */
static uint8_t read_pins(avr_t *avr, avr_io_addr_t port, void *harness)
{
    return avr->data[port + PORT] & (avr->data[port + DDR] | ~grounded_pins(harness, port));
}

static int driven_high(const avr_t *avr, int port)
{
    return avr->data[port + PORT] & avr->data[port + DDR];
}

static void on_motor_pins(avr_irq_t *irq, uint32_t value, void *param)
{
    (void)irq, (void)value;
    harness_t *harness = param;
    wiring_t *wiring = &harness->wiring;
    int32_t steps = driven_high(harness->avr, A), directions = driven_high(harness->avr, C);
    for (int axis = 0; axis < AXES; axis++)
        if ((steps & ~harness->steps) >> axis & 1)
            wiring->pulses[axis] += directions >> axis & 1 ? 1 : -1;
    harness->steps = steps;
    harness->directions = directions;
    if (wiring->edge_count == MAX_EDGES)
        abort(); /* no firmware that keeps its tick makes so many in a ms */
    wiring->edges[wiring->edge_count++] = (edge_t){now(harness), steps, directions};
}

static void on_cell_clocks(avr_irq_t *irq, uint32_t value, void *param)
{
    (void)irq, (void)value;
    harness_t *harness = param;
    int clocks = driven_high(harness->avr, G);
    hx711_clock(harness, &harness->hx711[0], clocks >> 2 & 1);
    hx711_clock(harness, &harness->hx711[1], clocks >> 5 & 1);
}

/* An analogue input that nothing drives follows its pull-up, or else floats to mid-range. */
static void feed_cells(harness_t *harness)
{
    for (int cell = 0; cell < CELLS; cell++) {
        int32_t millivolts = harness->wiring.millivolts[cell];
        if (millivolts == NOTHING)
            millivolts = harness->avr->data[F + PORT] >> (5 + cell) & 1 ? SUPPLY_MV : SUPPLY_MV / 2;
        avr_raise_irq(avr_io_getirq(harness->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC5 + cell),
                      (uint32_t)millivolts);
        hx711_convert(&harness->hx711[cell], harness->wiring.conversions[cell]);
    }
}

static int enable_pin(const avr_t *avr)
{
    return avr->data[E + DDR] & 0x20 ? driven_high(avr, E) >> 5 & 1 : -1;
}

static void on_enable_pin(avr_irq_t *irq, uint32_t value, void *param)
{
    (void)irq, (void)value;
    harness_t *harness = param;
    int level = enable_pin(harness->avr);
    if (level >= 0)
        harness->wiring.enable_seen |= 1 << level;
}

static void on_tick(avr_irq_t *irq, uint32_t running, void *param)
{
    (void)irq;
    harness_t *harness = param;
    int64_t length = now(harness) - harness->tick_start;
    if (running)
        harness->tick_start += length;
    else if (length > harness->wiring.longest_tick)
        harness->wiring.longest_tick = length;
}

static void on_byte(avr_irq_t *irq, uint32_t byte, void *param)
{
    (void)irq;
    wiring_t *wiring = param;
    if (wiring->sent_size < MAX_BYTES)
        wiring->sent[wiring->sent_size++] = (uint8_t)byte;
}

static void on_xon(avr_irq_t *irq, uint32_t value, void *harness)
{
    (void)irq, (void)value;
    ((harness_t *)harness)->serial_full = false;
}

static void on_xoff(avr_irq_t *irq, uint32_t full, void *harness)
{
    (void)irq;
    ((harness_t *)harness)->serial_full = full;
}

static void on_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    ((wiring_t *)avr->custom.data)->asleep += (int64_t)cycles;
}

static void stay_quiet(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr, (void)level, (void)format, (void)arguments;
}

static void listen_to(harness_t *harness, uint32_t module, int line, avr_irq_notify_t listener)
{
    avr_irq_register_notify(avr_io_getirq(harness->avr, module, line), listener, harness);
}

static void wire_up(harness_t *harness)
{
    avr_t *avr = harness->avr;
    static const int input_ports[] = {B, D, E, F, G, J, K, L};
    for (size_t n = 0; n < sizeof input_ports / sizeof *input_ports; n++) {
        avr->io[AVR_DATA_TO_IO(input_ports[n])].r.c = read_pins;
        avr->io[AVR_DATA_TO_IO(input_ports[n])].r.param = harness;
    }
    listen_to(harness, AVR_IOCTL_IOPORT_GETIRQ('A'), IOPORT_IRQ_PIN_ALL, on_motor_pins);
    listen_to(harness, AVR_IOCTL_IOPORT_GETIRQ('C'), IOPORT_IRQ_PIN_ALL, on_motor_pins);
    listen_to(harness, AVR_IOCTL_IOPORT_GETIRQ('E'), IOPORT_IRQ_PIN_ALL, on_enable_pin);
    listen_to(harness, AVR_IOCTL_IOPORT_GETIRQ('G'), IOPORT_IRQ_PIN_ALL, on_cell_clocks);
    avr_irq_register_notify(avr_get_interrupt_irq(avr, TICK_VECTOR) + AVR_INT_IRQ_RUNNING, on_tick,
                            harness);

    /* Otherwise simavr polls each low INT pin every cycle, though its interrupt is off. */
    for (uint8_t line = 0; line < EXTINT_COUNT; line++)
        avr_extint_set_strict_lvl_trig(avr, line, 0);

    uint32_t flags = 0; /* neither echo to the console nor sleep in real time */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    harness->serial_in = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    listen_to(harness, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT, on_byte);
    listen_to(harness, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XON, on_xon);
    listen_to(harness, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XOFF, on_xoff);
}

/* Returns a board with this flash, which starts at `start`, and whose encoders stand at `counts`. */
harness_t *harness_open(uint8_t *flash, uint32_t size, uint32_t start, const double counts[AXES])
{
    avr_global_logger_set(stay_quiet);
    harness_t *harness = calloc(1, sizeof *harness);
    avr_t *avr = harness->avr = avr_make_mcu_by_name("atmega2560");
    avr_init(avr);
    avr->frequency = CYCLES_PER_MS * 1000;
    avr->vcc = avr->avcc = SUPPLY_MV;
    avr->custom.data = harness;
    avr->sleep = on_sleep;
    avr_loadcode(avr, flash, size, 0);
    avr->codeend = avr->flashend;
    avr->pc = avr->reset_pc = start;
    memset(avr->data + avr->ioend + 1, UNUSED_RAM, (size_t)(avr->ramend - avr->ioend));
    memcpy(harness->counts_before, counts, sizeof harness->counts_before);
    wire_up(harness);
    return harness;
}

void harness_close(harness_t *harness)
{
    avr_terminate(harness->avr);
    free(harness->avr);
    free(harness);
}

void harness_reset(harness_t *harness)
{
    avr_reset(harness->avr);
    harness->avr->data[MCUSR] |= EXTERNAL_RESET;
    harness->serial_full = false;
}

uint8_t *harness_flash(harness_t *harness) { return harness->avr->flash; }

uint8_t *harness_memory(harness_t *harness) { return harness->avr->data; }

/* Hangs the main loop where it sleeps, with an instruction that jumps to itself. */
static void hang_if_asked(harness_t *harness)
{
    static const uint8_t endless_loop[2] = {0xFF, 0xCF};
    avr_t *avr = harness->avr;
    if (harness->wiring.main_loop_stalled && !harness->hung_at && avr->state == cpu_Sleeping) {
        harness->hung_at = avr->flash + avr->pc;
        memcpy(harness->instruction, harness->hung_at, 2);
        memcpy(harness->hung_at, endless_loop, 2);
    } else if (!harness->wiring.main_loop_stalled && harness->hung_at) {
        memcpy(harness->hung_at, harness->instruction, 2);
        harness->hung_at = NULL;
    }
}

/* Runs for 1 ms. Returns how many of the host's bytes went onto the line, or -1 on a crash. */
int harness_run_ms(harness_t *harness, const uint8_t *bytes, int size)
{
    avr_t *avr = harness->avr;
    wiring_t *wiring = &harness->wiring;
    memset(wiring->pulses, 0, sizeof wiring->pulses);
    wiring->sent_size = wiring->edge_count = wiring->enable_seen = 0;
    feed_cells(harness);
    int taken = 0;
    if (wiring->in_reset)
        wiring->cycles = harness->ms_start + CYCLES_PER_MS;
    while (wiring->cycles < harness->ms_start + CYCLES_PER_MS) {
        if (taken < size && !harness->serial_full)
            avr_raise_irq(harness->serial_in, bytes[taken++]);
        hang_if_asked(harness);
        /* Instructions run in batches, which end at any timer or interrupt. */
        avr->run_cycle_limit = BATCH_CYCLES;
        harness->counted = avr->cycle;
        avr->run(avr);
        wiring->cycles = now(harness);
        if (avr->state > cpu_Sleeping)
            return -1;
    }
    harness->ms_start += CYCLES_PER_MS;
    memcpy(harness->counts_before, wiring->counts, sizeof harness->counts_before);
    wiring->outputs = driven_high(avr, H) >> 3 & 0x0F;
    wiring->enable_pin = enable_pin(avr);
    return taken;
}
