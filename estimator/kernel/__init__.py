"""What the compiled loops are built from.

compiler    how their parts are compiled and cached
lanes       a SIMD number: one lane for each observer
layout      arrays that such numbers are loaded from
functions   the nonlinearities
observers   the observer equation
trajectory  the plant itself, for simulation
"""
