"""Which state each frame of a clip belongs to."""
