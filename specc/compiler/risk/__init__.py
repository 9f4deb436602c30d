"""Lift risk measures and CVaR constraints into columns and state."""
