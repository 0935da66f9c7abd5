# make                               builds build/mega.hex, ramps.hex and uno.hex
# make flash BOARD=uno PORT=COM5     writes one to a board; BOARD is mega unless given
# make images                        copies them into the Python package, for `rig flash`
# make emulator BOARD=uno            builds the simavr harness, and that board's firmware

BUILD ?= build
BOARD ?= mega
include boards/boards.mk

SOURCES := $(wildcard core/*.c) avr/main.c
HEADERS := $(wildcard core/*.h)
WARNINGS := -std=gnu11 -Wall -Wextra -Wshadow -Wundef -Wstrict-prototypes -Werror

.PHONY: all flash images emulator clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BOARDS:%=$(BUILD)/%.hex)

$(BUILD):
	mkdir -p $@

$(BUILD)/%.elf: $(SOURCES) $(HEADERS) boards/%/capacity.h boards/%/pins.h Makefile | $(BUILD)
	avr-gcc -mmcu=$(CHIP_$*) -DF_CPU=16000000UL -O2 -flto -mrelax -mstrict-X -fno-reorder-blocks $(WARNINGS) \
		-iquote core -iquote boards/$* -o $@ $(SOURCES)
	avr-size $@

%.hex: %.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

# The boot loaders erase page by page and cannot erase the whole chip, hence -D.
# On a missing port avrdude 7.1 hangs, so that is checked here.
BAUD ?= $(BAUD_$(BOARD))
flash: $(BUILD)/$(BOARD).hex
	$(if $(PORT),,$(error Name the board's port, as in: make flash PORT=/dev/ttyACM0))
	$(if $(filter-out $(wildcard $(PORT)),$(filter /%,$(PORT))),$(error There is no port $(PORT)))
	avrdude -p $(CHIP_$(BOARD)) -c $(PROGRAMMER_$(BOARD)) -P $(PORT) -b $(BAUD) -D -U flash:w:$<:i

images: all
	for board in $(BOARDS); do tr -d '\r' <$(BUILD)/$$board.hex >../rig/machine/$$board.hex; done

emulator: $(BUILD)/harness.so $(BUILD)/$(BOARD).hex

SIMAVR_INCLUDE ?= /usr/include/simavr
$(BUILD)/harness.so: emulator/harness.c Makefile | $(BUILD)
	$(CC) -O2 -shared -fPIC $(WARNINGS) -isystem $(SIMAVR_INCLUDE) -o $@ $< -lsimavr -lm

clean:
	rm -rf $(BUILD)
