"""Statistics on top of the solvers: what the data say about the detector, and how surely."""
