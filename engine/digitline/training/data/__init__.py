"""Manifests, languages and the clips that they describe."""
