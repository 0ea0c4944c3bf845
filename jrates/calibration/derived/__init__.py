"""Fits that rest on a calibrated surface: short-rate models, and the vols of another tenor."""
