"""Has this sensor's noise been heard before?"""
