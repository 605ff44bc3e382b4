"""`scope`: a tap in each pipeline stage draws pictures, and one server shows them all."""
