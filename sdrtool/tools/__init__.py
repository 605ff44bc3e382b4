"""The small tools: convert, slice, shift, filter, resample, tone and mix."""
