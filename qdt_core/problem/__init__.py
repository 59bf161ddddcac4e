"""What is to be solved: probes, data, losses and penalties, their certificates, and the result's type."""
