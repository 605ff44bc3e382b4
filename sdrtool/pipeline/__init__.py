"""Each stage's options, declared once, and the building of stages from them."""
