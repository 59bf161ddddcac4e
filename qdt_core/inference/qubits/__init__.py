"""Statistics of qubit readout."""
