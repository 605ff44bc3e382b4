"""Other people's packets in BPSK: bursts that open with a sync word, or HDLC."""
