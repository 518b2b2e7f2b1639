"""The model, its file format, and the shipped files."""
