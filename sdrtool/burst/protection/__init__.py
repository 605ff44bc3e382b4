"""Protection from interferers and from a mixer's faults, in front of every burst receiver.

Read front_end.py first, which has the steps in order and says when each is switched on.
"""
