"""Profit and loss: scenarios, value at risk, theta, and the explanation of a day's move."""
