"""The processes: the supervisor, uvicorn and all that depends on its internals, OS limits and garbage collection."""
