"""Does this sensor stop and start with its unit?"""
