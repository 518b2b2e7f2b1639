"""Runs Whisper base, in one of two runtimes that have the same two methods."""
