"""Fresh examples from aligned clips: phrases, splicing, rooms, noise and lines."""
