"""Figures. Each function takes Matplotlib axes to draw on, or makes its own, and returns them."""
