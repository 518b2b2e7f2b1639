"""Answers other than digits. Each kind is one file, which takes words and gives the values that they can mean.

Nothing here knows of audio, or holds a word of any language. The words are in the model's `Wording`.
"""
