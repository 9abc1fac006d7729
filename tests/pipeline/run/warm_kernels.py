"""Importing this loads the compiled loops, so that processes forked afterwards start at once."""

from estimator.state import State
from estimator.step import step
from pipeline.files.bank_file import read_bank
from pipeline.intake.grid import Grid
from pipeline.logs.log_file import Rows
from tests.pipeline.run.site import BANK, PERIOD, TAGS, TIME, readings

bank = read_bank(BANK)
_, chunk, _ = Grid.initial(PERIOD, TAGS).place(Rows(TIME, readings()), 0)
step(bank, State.initial(bank), chunk)
