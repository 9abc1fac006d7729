"""The largest plant that is accepted. Anything larger is refused before any work is done."""

MAX_SENSORS = 1000
MAX_INPUTS = 1000
MAX_STATES = 64
MAX_NONLINEARITIES = 32
MAX_TABLE_POINTS = 256
MAX_WINDOW = 1_000_000
MAX_OBSERVERS = 20_000
MAX_NONLINEAR_OBSERVERS = 2_000  # each one takes a search over semidefinite programs
MAX_GROUPS = 201  # the choice among them costs their number cubed, for each sample
MAX_BANK_NUMBERS = 20_000_000  # gains and certificates together: about 400 MB of JSON

# No instrument reads this much. Readings are clipped to it, so that no square overflows.
HUGE = 1e30
