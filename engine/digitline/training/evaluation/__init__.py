"""Measures a model on labelled clips."""

from digitline.training.evaluation.playback import evaluate, hear, language_of, right_answer

__all__ = ["evaluate", "hear", "language_of", "right_answer"]
