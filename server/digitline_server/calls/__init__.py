"""One live call: its session, its clock, and the WebSocket that carries it."""
