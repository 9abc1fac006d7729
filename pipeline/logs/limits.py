"""The largest log that is read. The number of rows has no limit."""

MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 20_000  # also the number of tags in an imported file
MAX_TAGS = 100_000  # in a long layout
MAX_HEADER_LINES = 2_000  # above the first row of data
MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked
MAX_WORKBOOK_TEXT_BYTES = 200_000_000  # its table of strings, which is held in memory
