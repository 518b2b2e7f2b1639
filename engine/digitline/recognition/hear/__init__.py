"""What each listener hears: N-best sentences of timed words."""
