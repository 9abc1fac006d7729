"""Could this sensor have given these readings?"""
