"""Single-carrier PSK and QAM: shaping, the burst receiver and the continuous one."""
