/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#define INLINE static inline __attribute__((always_inline))
#define LATE_INPUTS 0x0000
#define ANALOG_CHANNELS {3, 4}

INLINE void pull_up_inputs(void)
{
    PORTA |= 0xAA;
    PORTB |= 0x0F;
    PORTC |= 0x75;
    PORTD |= 0x0D;
    PORTE |= 0x20;
    PORTF |= 0x38;
    PORTG |= 0x07;
    PORTJ |= 0x03;
    PORTK |= 0x1E;
    PORTL |= 0x55;
}

INLINE void pull_up_late_inputs(void)
{
}

INLINE void drive_motors_and_rods(void)
{
    DDRA |= 0x50;
    DDRB |= 0x20;
    DDRC |= 0x0A;
    DDRE |= 0x08;
    DDRF |= 0xC3;
    DDRG |= 0x20;
    DDRH |= 0x08;
    DDRL |= 0x0A;
}

INLINE void drive_enable(void)
{
    DDRA |= 0x04;
    DDRC |= 0x80;
    DDRD |= 0x80;
    DDRF |= 0x04;
    DDRK |= 0x01;
}

INLINE uint16_t read_switches(void)
{
    uint16_t bits = 0;
    uint8_t e = PINE;
    if (e & 0x20) bits |= 0x01;
    uint8_t j = PINJ;
    if (j & 0x02) bits |= 0x02;
    if (j & 0x01) bits |= 0x2000;
    uint8_t d = PIND;
    if (d & 0x08) bits |= 0x04;
    if (d & 0x04) bits |= 0x08;
    if (d & 0x01) bits |= 0x8000;
    uint8_t c = PINC;
    if (c & 0x20) bits |= 0x10;
    if (c & 0x10) bits |= 0x20;
    if (c & 0x04) bits |= 0x40;
    if (c & 0x01) bits |= 0x80;
    uint8_t g = PING;
    if (g & 0x04) bits |= 0x100;
    if (g & 0x01) bits |= 0x200;
    if (g & 0x02) bits |= 0x4000;
    uint8_t l = PINL;
    if (l & 0x40) bits |= 0x400;
    if (l & 0x10) bits |= 0x800;
    if (l & 0x04) bits |= 0x1000;
    return bits;
}

INLINE void write_enable(uint8_t bits)
{
    uint8_t d = PORTD & 0x0D;
    if (bits & 0x01) d |= 0x80;
    PORTD = d;
    uint8_t f = PORTF & 0xFB;
    if (bits & 0x01) f |= 0x04;
    PORTF = f;
    uint8_t k = PORTK & 0x1E;
    if (bits & 0x01) k |= 0x01;
    PORTK = k;
    uint8_t a = PORTA & 0xFA;
    if (bits & 0x01) a |= 0x04;
    PORTA = a;
    uint8_t c = PORTC & 0x7F;
    if (bits & 0x01) c |= 0x80;
    PORTC = c;
}

INLINE uint8_t read_encoder_a(void)
{
    uint8_t bits = 0;
    uint8_t k = PINK;
    bits |= (uint8_t)(k >> 1) & 0x0F;
    uint8_t f = PINF;
    if (f & 0x20) bits |= 0x10;
    return bits;
}

INLINE uint8_t read_encoder_b(void)
{
    uint8_t bits = 0;
    uint8_t b = PINB;
    bits |= (uint8_t)(b) & 0x0F;
    uint8_t l = PINL;
    if (l & 0x01) bits |= 0x10;
    return bits;
}

INLINE uint8_t read_index(void)
{
    uint8_t bits = 0;
    uint8_t a = PINA;
    if (a & 0x02) bits |= 0x01;
    if (a & 0x08) bits |= 0x02;
    if (a & 0x20) bits |= 0x04;
    if (a & 0x80) bits |= 0x08;
    uint8_t c = PINC;
    if (c & 0x40) bits |= 0x10;
    return bits;
}

INLINE uint8_t read_hx711_data(void)
{
    uint8_t bits = 0;
    uint8_t h = PINH;
    if (h & 0x01) bits |= 0x01;
    uint8_t l = PINL;
    if (l & 0x80) bits |= 0x02;
    return bits;
}

INLINE void write_step(uint8_t bits)
{
    uint8_t f = PORTF & 0xBE;
    if (bits & 0x01) f |= 0x01;
    if (bits & 0x02) f |= 0x40;
    PORTF = f;
    uint8_t l = PORTL & 0xF7;
    if (bits & 0x04) l |= 0x08;
    PORTL = l;
    uint8_t a = PORTA & 0xEE;
    if (bits & 0x08) a |= 0x10;
    PORTA = a;
    uint8_t c = PORTC & 0xFD;
    if (bits & 0x10) c |= 0x02;
    PORTC = c;
}

INLINE void write_direction(uint8_t bits)
{
    uint8_t f = PORTF & 0x7D;
    if (bits & 0x01) f |= 0x02;
    if (bits & 0x02) f |= 0x80;
    PORTF = f;
    uint8_t l = PORTL & 0xFD;
    if (bits & 0x04) l |= 0x02;
    PORTL = l;
    uint8_t a = PORTA & 0xBE;
    if (bits & 0x08) a |= 0x40;
    PORTA = a;
    uint8_t c = PORTC & 0xF7;
    if (bits & 0x10) c |= 0x08;
    PORTC = c;
}

INLINE void write_extend(uint8_t bits)
{
    uint8_t b = PORTB & 0x0F;
    if (bits & 0x01) b |= 0x20;
    PORTB = b;
    uint8_t h = PORTH & 0x03;
    if (bits & 0x02) h |= 0x08;
    PORTH = h;
    uint8_t e = PORTE & 0x20;
    if (bits & 0x04) e |= 0x08;
    PORTE = e;
    uint8_t g = PORTG & 0x07;
    if (bits & 0x08) g |= 0x20;
    PORTG = g;
}

INLINE void connect_hx711(uint8_t cell)
{
    if (cell == 0) { DDRH |= 0x02; PORTH |= 0x01; }
    if (cell == 1) { DDRL |= 0x20; PORTL |= 0x80; }
}

INLINE void pulse_hx711_clock(uint8_t cell)
{
    if (cell == 0) PULSE(PORTH, 0x02);
    if (cell == 1) PULSE(PORTL, 0x20);
}
