"""Recordings that are sent over HTTP: request bodies, their recognition, and OpenAI's shapes."""
