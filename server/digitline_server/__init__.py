"""The Digitline server: WebSocket streams, gateway protocols and uploads, on FastAPI and uvicorn."""

from digitline.moved import install
from digitline_server.moved import MOVED, RENAMED

install(__name__, MOVED, RENAMED)
