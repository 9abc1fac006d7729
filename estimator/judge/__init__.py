"""The one judge of a fitted plant. It turns the detectors' testimony into verdicts.

court      its constants, and all that it remembers
loop       the order of it all, for each sample
blame      whether an error is this sensor's, and whom to accuse first
episodes   an accusation from its start to its release or shift
plant      alarms that blame nobody, and what an operator has accepted
windows    from samples to a window's verdict
hearing    putting a bank's stage, detectors and judge together
"""
