"""The compiled loop over samples.

    compiler    how the parts are compiled and cached
    lanes       a SIMD number: one lane for each observer
    tables      the bank, laid out for the loop
    memory      everything carried from one sample to the next
    functions   the nonlinearities
    observers   the observer equation
    selection   the paper's estimator and vote
    judges      the residual tests, sample by sample
    evidence    what a window's tests say about each hypothesis
    verdict     the decision, with its hysteresis
    recovery    restarting poisoned observers
    windows     closing a window
    loop        the order of it all
    trajectory  the plant itself, for simulation

Each observer runs twice. The estimator's copy is the paper's, left alone unless the paper's
assumptions visibly fail. The judge's copy is restarted whenever that makes a verdict sharper.
"""
