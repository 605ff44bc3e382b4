"""Sending and receiving with a radio, in real time.

`device.py` says what a radio must do, and `drivers/` holds the radios that do it. The rest serves
every radio alike: a stage opens a `Session`, which runs a `Sender` and a `Listener` in threads.
"""
