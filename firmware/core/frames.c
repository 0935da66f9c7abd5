#include "frames.h"

#include <stddef.h>

#include "board.h"

#define CRC_SIZE 4
#define CRC_START 0xFFFFFFFFu
/* What the register holds after any data followed by its own CRC. */
#define CRC_RESIDUE 0xDEBB20E3u
#define MIN_PACKET 2
/* Bounds the time of one call, so that the steps never wait for the link. */
#define BYTES_PER_CALL 32

ring_t serial_in, serial_out;

/* The CRC is linear, so each entry is the exclusive or of the entries for its single bits. */
#define CRC_BIT(n, bit, entry) ((n) >> (bit) & 1 ? entry##u : 0)
#define CRC_1(n)                                                                      \
    CRC_BIT(n, 0, 0x77073096) ^ CRC_BIT(n, 1, 0xEE0E612C) ^ CRC_BIT(n, 2, 0x076DC419) ^ \
    CRC_BIT(n, 3, 0x0EDB8832) ^ CRC_BIT(n, 4, 0x1DB71064) ^ CRC_BIT(n, 5, 0x3B6E20C8) ^ \
    CRC_BIT(n, 6, 0x76DC4190) ^ CRC_BIT(n, 7, 0xEDB88320)
#define CRC_4(n) CRC_1(n), CRC_1(n + 1), CRC_1(n + 2), CRC_1(n + 3)
#define CRC_16(n) CRC_4(n), CRC_4(n + 4), CRC_4(n + 8), CRC_4(n + 12)
#define CRC_64(n) CRC_16(n), CRC_16(n + 16), CRC_16(n + 32), CRC_16(n + 48)
static const IN_FLASH uint32_t crc_table[256] = {CRC_64(0), CRC_64(64), CRC_64(128), CRC_64(192)};

static struct {
    uint8_t bytes[MAX_PACKET + CRC_SIZE];
    uint8_t size;
    uint8_t until_code; /* data bytes before the next COBS code */
    bool started;
    bool too_long;
    uint32_t crc;
} incoming;

static inline uint32_t crc_add(uint32_t crc, uint8_t byte)
{
    return crc_table[(uint8_t)crc ^ byte] ^ (crc >> 8);
}

void frames_init(void)
{
    incoming.crc = CRC_START;
    /* Ends whatever the boot loader left in the host's reader. */
    ring_put(&serial_out, 0);
}

static void unstuff(uint8_t byte)
{
    if (incoming.until_code) {
        incoming.until_code--;
    } else {
        incoming.until_code = (uint8_t)(byte - 1);
        byte = 0; /* every code but the first stands for a zero */
        if (!incoming.started) {
            incoming.started = true;
            return;
        }
    }
    if (incoming.size == sizeof incoming.bytes) {
        incoming.too_long = true;
        return;
    }
    incoming.bytes[incoming.size++] = byte;
    incoming.crc = crc_add(incoming.crc, byte);
}

/* Returns the size of the packet that a delimiter ends, or 0 if it is damaged. */
static uint8_t end_frame(void)
{
    bool intact = !incoming.too_long && !incoming.until_code &&
                  incoming.size >= MIN_PACKET + CRC_SIZE && incoming.crc == CRC_RESIDUE;
    uint8_t size = intact ? (uint8_t)(incoming.size - CRC_SIZE) : 0;
    incoming.size = incoming.until_code = 0;
    incoming.started = incoming.too_long = false;
    incoming.crc = CRC_START;
    return size;
}

const uint8_t *frames_receive(uint8_t *size)
{
    for (uint8_t left = BYTES_PER_CALL; left && !ring_empty(&serial_in); left--) {
        uint8_t byte = ring_take(&serial_in);
        if (byte)
            unstuff(byte);
        else if ((*size = end_frame()))
            return incoming.bytes;
    }
    return NULL;
}

/* Where the open COBS code and the next byte go in `serial_out`. */
typedef struct {
    uint8_t code;
    uint8_t next;
} cursor_t;

static inline void stuff(cursor_t *at, uint8_t byte)
{
    if (byte) {
        serial_out.bytes[at->next] = byte;
    } else {
        serial_out.bytes[at->code] = (uint8_t)(at->next - at->code);
        at->code = at->next;
    }
    at->next++;
}

void frames_send(const void *packet, uint8_t size)
{
    uint8_t head = serial_out.head;
    uint8_t room = (uint8_t)(serial_out.tail - head - 1);
    if (room < size + CRC_SIZE + 2)
        return;
    cursor_t at = {head, (uint8_t)(head + 1)};
    uint32_t crc = CRC_START;
    for (const uint8_t *byte = packet; size; size--, byte++) {
        crc = crc_add(crc, *byte);
        stuff(&at, *byte);
    }
    for (uint8_t left = CRC_SIZE; left; left--, crc >>= 8)
        stuff(&at, (uint8_t)~crc);
    stuff(&at, 0);
    serial_out.bytes[at.code] = 0;
    serial_out.head = at.next;
    board_start_sending();
}
