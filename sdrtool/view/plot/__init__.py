"""`plot`: a module for each family of figures. Only those that draw import matplotlib."""
