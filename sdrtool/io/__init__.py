"""Pipes, files and capture formats.

`source` reads a command's input and `output` writes its output. Both take the kinds of file from
the table in `containers`, and the ways to store one sample from `formats`.
"""
