"""Fitting one smile or one term structure of vols, and what the set-up of every surface shares."""
