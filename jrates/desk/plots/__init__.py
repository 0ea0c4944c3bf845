"""Charts of markets and risk, the diagnostics that go with them, and the risk report."""
