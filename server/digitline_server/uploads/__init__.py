"""Recordings that are sent over HTTP: request bodies, their recognition, and OpenAI's shapes."""

from digitline_server.moved import forward

__getattr__ = forward(__name__, {"uploads.recognition": ["Chooser", "Upload", "Uploads"]})
