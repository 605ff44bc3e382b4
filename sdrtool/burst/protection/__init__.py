"""Protection from interferers and from a mixer's faults, in front of every burst receiver.

Read steps.py first, which has the steps in order. review.py decides when each is switched on, and
front_end.py leads the stream through both.
"""
