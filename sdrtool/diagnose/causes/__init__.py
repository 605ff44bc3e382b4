"""Why a receiver got little or nothing. `diagnosis.py` has the steps in order."""
