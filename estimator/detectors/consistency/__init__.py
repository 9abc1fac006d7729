"""The default verdict of a modelled plant: the certified and the calibrated test.

A *hypothesis* says that a set of up to q sensors lies, and that the rest are honest. Its *judge* is
a second copy of the observer that leaves those sensors out. Unlike the estimator's copy, a judge
is restarted whenever that makes a verdict sharper.

    detector     the interface to the step
    tables       the bank and its constants, laid out for the loop
    state        all that is carried from one sample to the next
    loop         the order of it all
    acquisition  bounding the error after a cold start
    judges       the residual tests, sample by sample
    means        each window's reported and expected readings
    evidence     what a window's tests say about each hypothesis
    decision     the smallest hypothesis that survives
    closing      a window's verdict, and a clean slate for the next
    recovery     restarting judges that were led astray
    thresholds   what the calibrated test compares with
    protection   the smallest bias that is named
    calibration  learning those from clean logs
"""
