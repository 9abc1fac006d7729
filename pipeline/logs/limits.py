"""The largest log that is read. The number of rows has no limit."""

MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 20_000  # also the number of tags in an imported file
MAX_TAGS = 100_000  # in a long layout
MAX_HEADER_LINES = 2_000  # above the first row of data
MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked
MAX_WORKBOOK_TEXT_BYTES = 200_000_000  # its table of strings, which is held in memory
MAX_XLS_BYTES = 200_000_000  # such a workbook is held in memory whole
MAX_ARCHIVE_FILES = 10_000
MAX_ARCHIVE_BYTES = 4_000_000_000  # unpacked
MAX_ARCHIVE_RATIO = 200  # of unpacked to packed size; logs reach about 20, and zip bombs 1,000
SMALL_ARCHIVE_BYTES = 50_000_000  # unpacked; up to here any ratio is harmless
MAX_MEMBER_BYTES = 500_000_000  # Parquet or a workbook in an archive, which is held in memory
