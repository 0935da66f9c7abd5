/* Generated from firmware_protocol by `python -m firmware.generate`. */
#pragma once

#define INLINE static inline __attribute__((always_inline))
#define LATE_INPUTS 0x0000
#define ANALOG_CHANNELS {5}

INLINE void pull_up_inputs(void)
{
    PORTB |= 0x1E;
    PORTC |= 0x3F;
    PORTD |= 0x90;
}

INLINE void pull_up_late_inputs(void)
{
}

INLINE void drive_motors_and_rods(void)
{
    DDRD |= 0x6C;
}

INLINE void drive_enable(void)
{
    DDRB |= 0x01;
}

INLINE uint16_t read_switches(void)
{
    uint16_t bits = 0;
    uint8_t b = PINB;
    bits |= (uint8_t)(b >> 1) & 0x03;
    uint8_t c = PINC;
    if (c & 0x01) bits |= 0x2000;
    uint8_t d = PIND;
    if (d & 0x10) bits |= 0x4000;
    if (d & 0x80) bits |= 0x8000;
    return bits;
}

INLINE void write_enable(uint8_t bits)
{
    uint8_t b = PORTB & 0x3E;
    if (bits & 0x01) b |= 0x01;
    PORTB = b;
}

INLINE uint8_t read_encoder_a(void)
{
    uint8_t bits = 0;
    uint8_t c = PINC;
    bits |= (uint8_t)(c >> 1) & 0x03;
    return bits;
}

INLINE uint8_t read_encoder_b(void)
{
    uint8_t bits = 0;
    uint8_t c = PINC;
    bits |= (uint8_t)(c >> 3) & 0x03;
    return bits;
}

INLINE uint8_t read_index(void)
{
    uint8_t bits = 0;
    uint8_t b = PINB;
    bits |= (uint8_t)(b >> 3) & 0x03;
    return bits;
}

INLINE uint8_t read_hx711_data(void)
{
    uint8_t bits = 0;
    uint8_t c = PINC;
    if (c & 0x20) bits |= 0x01;
    return bits;
}

INLINE void write_step(uint8_t bits)
{
    uint8_t d = PORTD & 0xF0;
    d |= (uint8_t)(bits << 2) & 0x0C;
    PORTD = d;
}

INLINE void write_direction(uint8_t bits)
{
    uint8_t d = PORTD & 0x9C;
    d |= (uint8_t)(bits << 5) & 0x60;
    PORTD = d;
}

INLINE void write_extend(uint8_t bits)
{
    (void)bits;
}

INLINE void connect_hx711(uint8_t cell)
{
    if (cell == 0) { DDRB |= 0x20; PORTC |= 0x20; }
}

INLINE void pulse_hx711_clock(uint8_t cell)
{
    if (cell == 0) PULSE(PORTB, 0x20);
}
