"""Simulated epidemics for training. There are three kinds, so that the networks rely on the quirks of none."""
