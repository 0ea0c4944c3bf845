"""Delivering a command's results: its files, its record in `run.json`, and its summary."""
