"""The one judge of a fitted plant. It turns the detectors' testimony into verdicts.

hearing    a bank's witnesses, detectors and judge, put together
loop       the order of it all, for each sample
court      its constants, and all that it remembers
charges    each sensor's turn
blame      whether an error is this sensor's own
episodes   an accusation from its start to its release
shifts     an offset that is no longer an alarm
plant      alarms that blame nobody, and what an operator has accepted
windows    from samples to a window's verdict
"""
