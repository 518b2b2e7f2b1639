"""Mutes the numbers in a recording: one reading finds them, and a second one writes the muted copy."""
