"""Does the plant as a whole still behave as it did?"""
