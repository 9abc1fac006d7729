"""Predicting each tag from its witnesses: the one stage that the detectors of a fitted plant share.

relations   what is learnt from the clean log
scene       the plant at one sample, as the detectors see it
readings    from a row of the log to the scene
prediction  each sensor's errors against its groups of witnesses
memory      moving the running means on, without learning a lie
survey      what kind of signal each tag is
choice      who witnesses whom
regression  the weights, and their errors on rows that they were not fitted to
"""
