"""From words to digits, and what a number is known to look like."""
