"""The stated limits on what is read. docs/data.md lists them."""

LINE_CHARACTERS = 1_000_000
KEY_CHARACTERS = 1_000
NUMBER_CHARACTERS = 400
OCCUPIED_CELLS = 10_000_000
HEADER_LINES = 100
