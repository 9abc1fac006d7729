"""The secure estimate: every observer of the bank, and the choice among them.

It depends on no detector. Its observers are the paper's, left alone unless the paper's
assumptions visibly fail.
"""
