/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#define INLINE static inline __attribute__((always_inline))
#define LATE_INPUTS 0x0010
#define ANALOG_CHANNELS {5, 6}

INLINE void pull_up_inputs(void)
{
    PORTB |= 0x0F;
    PORTD |= 0x8F;
    PORTE |= 0x10;
    PORTF |= 0x7F;
    PORTG |= 0x03;
    PORTK |= 0x1F;
    PORTL |= 0xFF;
}

INLINE void pull_up_late_inputs(void)
{
    PORTB |= 0x10;
}

INLINE void drive_motors_and_rods(void)
{
    DDRA |= 0x1F;
    DDRC |= 0x1F;
    DDRH |= 0x78;
}

INLINE void drive_enable(void)
{
    DDRE |= 0x20;
}

INLINE uint16_t read_switches(void)
{
    uint16_t bits = 0;
    uint8_t b = PINB;
    bits |= (uint8_t)(b) & 0x1F;
    uint8_t d = PIND;
    bits |= (d << 5) & 0x1E0;
    if (d & 0x80) bits |= 0x8000;
    uint8_t l = PINL;
    bits |= (l << 4) & 0xE00;
    uint8_t g = PING;
    if (g & 0x01) bits |= 0x1000;
    if (g & 0x02) bits |= 0x4000;
    uint8_t e = PINE;
    if (e & 0x10) bits |= 0x2000;
    return bits;
}

INLINE void write_enable(uint8_t bits)
{
    uint8_t e = PORTE & 0x10;
    if (bits & 0x01) e |= 0x20;
    PORTE = e;
}

INLINE uint8_t read_encoder_a(void)
{
    uint8_t bits = 0;
    uint8_t f = PINF;
    bits |= (uint8_t)(f) & 0x1F;
    return bits;
}

INLINE uint8_t read_encoder_b(void)
{
    uint8_t bits = 0;
    uint8_t k = PINK;
    bits |= (uint8_t)(k) & 0x1F;
    return bits;
}

INLINE uint8_t read_index(void)
{
    uint8_t bits = 0;
    uint8_t l = PINL;
    bits |= (uint8_t)(l) & 0x1F;
    return bits;
}

INLINE uint8_t read_hx711_data(void)
{
    uint8_t bits = 0;
    uint8_t b = PINB;
    bits |= (uint8_t)(b >> 5) & 0x03;
    return bits;
}

INLINE void write_step(uint8_t bits)
{
    uint8_t a = 0;
    a |= (uint8_t)(bits) & 0x1F;
    PORTA = a;
}

INLINE void write_direction(uint8_t bits)
{
    uint8_t c = 0;
    c |= (uint8_t)(bits) & 0x1F;
    PORTC = c;
}

INLINE void write_extend(uint8_t bits)
{
    uint8_t h = 0;
    h |= (uint8_t)(bits << 3) & 0x78;
    PORTH = h;
}

INLINE void connect_hx711(uint8_t cell)
{
    if (cell == 0) { DDRG |= 0x04; PORTB |= 0x20; }
    if (cell == 1) { DDRG |= 0x20; PORTB |= 0x40; }
}

INLINE void pulse_hx711_clock(uint8_t cell)
{
    if (cell == 0) PULSE(PORTG, 0x04);
    if (cell == 1) PULSE(PORTG, 0x20);
}
