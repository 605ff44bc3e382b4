"""`plot`: picture.py chooses the figure and writes it, and a module draws each family of them."""
