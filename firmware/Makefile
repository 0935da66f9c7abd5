# make                     builds build/mega2560.hex
# make flash PORT=COM5     writes it to an Arduino Mega 2560
# make image               copies it into the Python package, for `rig flash`
# make emulator            builds the simavr harness

BUILD ?= build
CORE := $(wildcard core/*.c)
HEADERS := $(wildcard core/*.h)
WARNINGS := -std=gnu11 -Wall -Wextra -Wshadow -Wundef -Wstrict-prototypes -Werror

.PHONY: all flash image emulator clean
.DELETE_ON_ERROR:

all: $(BUILD)/mega2560.hex

$(BUILD):
	mkdir -p $@

$(BUILD)/mega2560.elf: $(CORE) boards/mega2560/main.c $(HEADERS) Makefile | $(BUILD)
	avr-gcc -mmcu=atmega2560 -DF_CPU=16000000UL -O2 -flto -mrelax -mstrict-X $(WARNINGS) -Icore \
		-o $@ $(filter %.c,$^)
	avr-size $@

%.hex: %.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

# The Mega's boot loader erases page by page and cannot erase the whole chip, hence -D.
# On a missing port avrdude 7.1 hangs, so that is checked here.
flash: $(BUILD)/mega2560.hex
	$(if $(PORT),,$(error Name the board's port, as in: make flash PORT=/dev/ttyACM0))
	$(if $(filter-out $(wildcard $(PORT)),$(filter /%,$(PORT))),$(error There is no port $(PORT)))
	avrdude -p atmega2560 -c wiring -P $(PORT) -b 115200 -D -U flash:w:$<:i

image: $(BUILD)/mega2560.hex
	tr -d '\r' <$< >../rig/machine/mega2560.hex

emulator: $(BUILD)/harness.so $(BUILD)/mega2560.hex

SIMAVR_INCLUDE ?= /usr/include/simavr
$(BUILD)/harness.so: emulator/harness.c Makefile | $(BUILD)
	$(CC) -O2 -shared -fPIC $(WARNINGS) -isystem $(SIMAVR_INCLUDE) -o $@ $< -lsimavr -lm

clean:
	rm -rf $(BUILD)
