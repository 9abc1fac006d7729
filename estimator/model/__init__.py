"""The plant: its equations, its sensors and its nonlinearities."""
