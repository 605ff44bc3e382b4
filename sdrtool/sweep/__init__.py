"""Running a pipeline over a grid of values, until each point has enough errors."""
