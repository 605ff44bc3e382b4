"""What `channel` did to a signal, and the ideal receivers that are told it.

channel -> recorder.py -> records.py, files.py -> knowledge.py -> reader.py -> frames
                                                                  ofdm.py, carrier.py, spread.py
"""
