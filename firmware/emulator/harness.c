/* A controller board in simavr, wired by its pin table. board.py runs it ms by ms.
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
#include <sim_core.h>

#define AXES 5
#define CELLS 2
#define CYCLES_PER_MS 16000
#define BATCH_CYCLES 256
#define MAX_EDGES 512
#define MAX_WIRES 16 /* on one port */
#define PORTS 12 /* A to L */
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
#define GPIOR2 0x4B
#define EMULATOR_SIGN 0xE5
#define EMERGENCY_STOP 13 /* among the inputs */

/* From the address of a port's PIN register. */
enum { DDR = 1, PORT = 2 };

/* In the order of `_SIGNALS` in board.py. The outputs come first. */
enum { STEP, DIRECTION, ENABLE, EXTEND, HX711_CLOCK };
enum { ENCODER_A = HX711_CLOCK + 1, ENCODER_B, INDEX, HX711_DATA, ANALOG, SWITCH, GROUND, SIGNALS };

/* `number` is that of the axis, rod, cell or input. Port 0 is A. */
typedef struct {
    int32_t signal, number, port, bit;
} wire_t;

typedef struct {
    int64_t cycle;
    int32_t steps, directions;
} edge_t;

typedef struct {
    bool clock, ready, floating;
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
    uint8_t ever_driven[PORTS], ever_raised[PORTS]; /* the bits of DDR, and of PORT */
} wiring_t;

typedef struct harness harness_t;

typedef struct {
    harness_t *harness;
    int number, wire_count;
    wire_t wires[MAX_WIRES];
} port_t;

struct harness {
    wiring_t wiring;
    port_t ports[PORTS];
    const wire_t *analog[CELLS];
    unsigned high[SIGNALS], driven[SIGNALS]; /* of each output signal, a bit for each wire */
    unsigned enable_wires;
    avr_t *avr;
    avr_irq_t *serial_in;
    bool serial_full;
    double counts_before[AXES];
    int64_t ms_start, tick_start;
    avr_cycle_count_t counted; /* simavr's clock when `wiring.cycles` was brought up to date */
    int32_t steps, directions;
    hx711_t hx711[CELLS];
    uint8_t *hung_at, instruction[2];
};

static int64_t now(const harness_t *harness)
{
    /* A reset may turn simavr's clock back. */
    avr_cycle_count_t cycle = harness->avr->cycle;
    int64_t since = cycle > harness->counted ? (int64_t)(cycle - harness->counted) : 0;
    return harness->wiring.cycles + since;
}

/* Ports A to G are in the low I/O space, and H to L are above it. There is no port I. */
static int pin_register(int port)
{
    return port < 7 ? 0x20 + 3 * port : 0x100 + 3 * (port - 7 - (port > 7));
}

/* Channel A, channel B or the index. A leads B when counting up. */
static bool encoder_level(const harness_t *harness, int signal, int axis)
{
    const wiring_t *wiring = &harness->wiring;
    int64_t elapsed = now(harness) - harness->ms_start;
    double share = elapsed >= CYCLES_PER_MS ? 1 : (double)elapsed / CYCLES_PER_MS;
    double before = harness->counts_before[axis];
    double position = before + (wiring->counts[axis] - before) * share;
    int64_t a = (int64_t)floor(position + 0.5 + wiring->phase_error[axis] / 2);
    int64_t b = (int64_t)floor(position + 0.5 - wiring->phase_error[axis] / 2);
    if (signal == INDEX) /* A's edges lead to odd counts, and B's to even ones */
        return (a & 1 ? a : b) == wiring->index_at[axis];
    elapsed -= wiring->spike_cycle;
    bool noisy = wiring->spiked >> axis & 1 && elapsed >= 0 && elapsed < SPIKE_CYCLES;
    return (bool)(signal == ENCODER_A ? (a + 1) & 2 : b & 2) != noisy;
}

/* Low when a conversion is ready. Each pulse then shows a bit, and the 25th sets it high again. */
static bool hx711_data(const hx711_t *chip)
{
    if (!chip->ready || chip->floating || chip->pulses > HX711_BITS)
        return true;
    return chip->pulses && chip->word >> (HX711_BITS - chip->pulses) & 1;
}

/* A clock that nothing drives is taken to be high, which is the worse case. */
static void hx711_clock(harness_t *harness, int cell)
{
    hx711_t *chip = &harness->hx711[cell];
    bool floating = !(harness->driven[HX711_CLOCK] >> cell & 1);
    bool high = floating || harness->high[HX711_CLOCK] >> cell & 1;
    if (high == chip->clock)
        return;
    int64_t length = now(harness) - chip->edge_at;
    chip->clock = high;
    chip->edge_at += length;
    if (!high && !chip->floating && length > harness->wiring.longest_cell_clock)
        harness->wiring.longest_cell_clock = length;
    chip->floating = floating;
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

static bool grounded(const harness_t *harness, const wire_t *wire)
{
    switch (wire->signal) {
    case ENCODER_A:
    case ENCODER_B:
    case INDEX:
        return !encoder_level(harness, wire->signal, wire->number);
    case HX711_DATA:
        return !hx711_data(&harness->hx711[wire->number]);
    case SWITCH:
        return (harness->wiring.inputs >> wire->number & 1) != (wire->number == EMERGENCY_STOP);
    default:
        return wire->signal == GROUND;
    }
}

/* Every input is open-collector, so one without its pull-up reads low. */
static uint8_t read_pins(avr_t *avr, avr_io_addr_t address, void *param)
{
    const port_t *port = param;
    unsigned low = 0;
    for (const wire_t *wire = port->wires; wire < port->wires + port->wire_count; wire++)
        low |= (unsigned)grounded(port->harness, wire) << wire->bit;
    return avr->data[address + PORT] & (avr->data[address + DDR] | ~low);
}

static uint8_t read_sign(avr_t *avr, avr_io_addr_t address, void *param)
{
    (void)avr, (void)address, (void)param;
    return EMULATOR_SIGN;
}

/* The level of the enable pins, or -1 unless all are driven alike. */
static int enable_pin(const harness_t *harness)
{
    unsigned all = harness->enable_wires, high = harness->high[ENABLE];
    return harness->driven[ENABLE] != all ? -1 : high == all ? 1 : high ? -1 : 0;
}

static void note_motor_pins(harness_t *harness)
{
    wiring_t *wiring = &harness->wiring;
    int32_t steps = (int32_t)harness->high[STEP], directions = (int32_t)harness->high[DIRECTION];
    if (steps == harness->steps && directions == harness->directions)
        return;
    for (int axis = 0; axis < AXES; axis++)
        if ((steps & ~harness->steps) >> axis & 1)
            wiring->pulses[axis] += directions >> axis & 1 ? 1 : -1;
    harness->steps = steps;
    harness->directions = directions;
    if (wiring->edge_count == MAX_EDGES)
        abort(); /* no firmware that keeps its tick makes so many in a ms */
    wiring->edges[wiring->edge_count++] = (edge_t){now(harness), steps, directions};
}

/* Passes on what a port now does to the wires of its outputs. */
static void follow_port(port_t *port, unsigned driven, unsigned raised)
{
    harness_t *harness = port->harness;
    harness->wiring.ever_driven[port->number] |= driven;
    harness->wiring.ever_raised[port->number] |= raised;
    for (const wire_t *wire = port->wires; wire < port->wires + port->wire_count; wire++) {
        if (wire->signal > HX711_CLOCK)
            continue;
        unsigned own = 1u << wire->number;
        unsigned *high = &harness->high[wire->signal], *output = &harness->driven[wire->signal];
        *output = driven >> wire->bit & 1 ? *output | own : *output & ~own;
        *high = (driven & raised) >> wire->bit & 1 ? *high | own : *high & ~own;
        if (wire->signal == HX711_CLOCK)
            hx711_clock(harness, wire->number);
    }
    note_motor_pins(harness);
    if (enable_pin(harness) >= 0)
        harness->wiring.enable_seen |= 1 << enable_pin(harness);
}

static uint8_t *registers(const port_t *port)
{
    return port->harness->avr->data + pin_register(port->number);
}

/* Takes the place of simavr's own ports, which announce every pin at every write. */
static void write_port(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param)
{
    uint8_t *pin = registers(param);
    if (avr->data + address == pin)
        pin[PORT] ^= value; /* a write to PIN toggles */
    else
        avr->data[address] = value;
    follow_port(param, pin[DDR], pin[PORT]);
}

/* A reset clears the ports without a write. */
static void follow_all_ports(harness_t *harness)
{
    for (port_t *port = harness->ports; port < harness->ports + PORTS; port++)
        if (port->harness)
            follow_port(port, registers(port)[DDR], registers(port)[PORT]);
}

/* An analogue input that nothing drives follows its pull-up, or else floats to mid-range. */
static void feed_cells(harness_t *harness)
{
    for (int cell = 0; cell < CELLS; cell++) {
        hx711_convert(&harness->hx711[cell], harness->wiring.conversions[cell]);
        const wire_t *wire = harness->analog[cell];
        if (!wire)
            continue;
        int32_t millivolts = harness->wiring.millivolts[cell];
        bool pulled_up = registers(&harness->ports[wire->port])[PORT] >> wire->bit & 1;
        if (millivolts == NOTHING)
            millivolts = pulled_up ? SUPPLY_MV : SUPPLY_MV / 2;
        /* On both chips, the first channels of the converter are numbered as their port's bits. */
        avr_raise_irq(avr_io_getirq(harness->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + wire->bit),
                      (uint32_t)millivolts);
    }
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

static void wire_ports(harness_t *harness, const wire_t *wires, int wire_count)
{
    avr_t *avr = harness->avr;
    for (int number = 0; number < PORTS; number++) {
        if (!avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('A' + number), 0))
            continue; /* the chip lacks this port */
        port_t *port = &harness->ports[number];
        *port = (port_t){.harness = harness, .number = number};
        int pin = AVR_DATA_TO_IO(pin_register(number));
        avr->io[pin].r.c = read_pins;
        avr->io[pin].r.param = port;
        for (int offset = 0; offset <= PORT; offset++) {
            avr->io[pin + offset].w.c = write_port;
            avr->io[pin + offset].w.param = port;
        }
    }
    for (const wire_t *wire = wires; wire < wires + wire_count; wire++) {
        port_t *port = &harness->ports[wire->port];
        port->wires[port->wire_count] = *wire;
        if (wire->signal == ANALOG)
            harness->analog[wire->number] = &port->wires[port->wire_count];
        if (wire->signal == ENABLE)
            harness->enable_wires |= 1u << wire->number;
        port->wire_count++;
    }
    follow_all_ports(harness);
}

static void wire_up(harness_t *harness, int tick_vector)
{
    avr_t *avr = harness->avr;
    avr->io[AVR_DATA_TO_IO(GPIOR2)].r.c = read_sign;
    avr_irq_t *tick = avr_get_interrupt_irq(avr, (uint8_t)tick_vector);
    avr_irq_register_notify(tick + AVR_INT_IRQ_RUNNING, on_tick, harness);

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
harness_t *harness_open(const char *chip, int tick_vector, const wire_t *wires, int wire_count,
                        uint8_t *flash, uint32_t size, uint32_t start, const double counts[AXES])
{
    avr_global_logger_set(stay_quiet);
    harness_t *harness = calloc(1, sizeof *harness);
    avr_t *avr = harness->avr = avr_make_mcu_by_name(chip);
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
    wire_ports(harness, wires, wire_count);
    wire_up(harness, tick_vector);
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
    /* A blank chip runs on into Optiboot, which calls address 0 again, until the stack leaves the
     * RAM. A real chip survives that, and simavr does not. */
    if (avr->flash[avr->pc] == 0xFF && avr->flash[avr->pc + 1] == 0xFF)
        _avr_sp_set(avr, avr->ramend);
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
    follow_all_ports(harness);
    wiring->outputs = (int32_t)harness->high[EXTEND];
    wiring->enable_pin = enable_pin(harness);
    return taken;
}
