"""The verdict of a grouped bank: each sensor is tested against the secure estimate.

No liar can move that estimate far, so no list of hypotheses is needed.

    detector     the interface to the step
    tables       the bank and its constants, laid out for the loops
    sums         the certified test for each row, and each window's sums
    regression   each sensor's mean error, given those of the others
    evidence     what a window's sums say about each sensor
    decision     from evidence to the verdict
    thresholds   what the calibrated test compares with
    calibration  learning those from clean logs
"""
