"""A market's quotes and settings as plain data, before any calibration. NumPy only."""
