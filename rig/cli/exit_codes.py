"""How a command has ended, if not with 0."""

REFUSED = 2
FAULTED = 3
INTERRUPTED = 130
OUTPUT_CLOSED = 141
