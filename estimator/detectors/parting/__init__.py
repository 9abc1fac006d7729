"""Has this sensor just parted from its witnesses?"""
