"""From the words of a sentence to what the caller meant by them."""
