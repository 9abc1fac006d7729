"""Which of a plant's units are running. A stopped unit's sensors are not held to its relations.

units       what is known of them, and each tag's mode at each sample
finding     finding them in a clean log
conditions  a user's word for when some tags run
strangers   a way of running that was never seen
"""
