"""Does this sensor still read what its witnesses implied in the clean log?"""
