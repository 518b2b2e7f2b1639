"""Array types, their checks, and the frame clock."""
