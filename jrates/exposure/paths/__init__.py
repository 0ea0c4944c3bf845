"""The simulated market: its time steps, its model, its draws and basis functions of its state."""
