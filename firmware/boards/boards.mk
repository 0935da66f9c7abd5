# Generated from firmware_protocol by `python -m firmware.generate`.
BOARDS := mega ramps uno
CHIP_mega := atmega2560
PROGRAMMER_mega := wiring
BAUD_mega := 115200
CHIP_ramps := atmega2560
PROGRAMMER_ramps := wiring
BAUD_ramps := 115200
CHIP_uno := atmega328p
PROGRAMMER_uno := arduino
BAUD_uno := 115200
