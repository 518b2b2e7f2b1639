"""Logs and metrics. Neither ever holds a caller's digits."""
