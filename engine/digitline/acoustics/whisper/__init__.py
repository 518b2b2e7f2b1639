"""Runs Whisper on the kernels of the first pass."""
