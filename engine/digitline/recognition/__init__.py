"""One path from audio to an answer of any kind: hear, understand, weigh and judge. Begin with `listeners.py`."""
