"""Other people's packets, in a format that the user describes. docs/packets.md states it.

A waveform needs `PacketFormat`, in format.py. If it gives a stream of soft symbols and finds no
packets by itself, it also needs the `HdlcReader`.
"""
