"""Direct-sequence spread spectrum, for one user or several.

config.py has the burst, and transmitter.py sends it. receiver.py has the receiver's steps in order,
each of which leads to the file that holds its method.
"""
