"""Radios: USRPs through UHD, and a simulated one."""
