"""From the decoder's words and the search's N-best list to the result of an answer other than digits."""
