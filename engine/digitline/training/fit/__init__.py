"""Fits the parts of a model: scorer, second-pass head and confidence."""
