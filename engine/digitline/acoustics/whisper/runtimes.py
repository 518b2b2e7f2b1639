"""Names that the server and a benchmark still import."""

from typing import Any

from digitline.acoustics.whisper.runtime import Whisper as OwnRuntime

Generated = Runtime = LibraryRuntime = Any
load_runtime = OwnRuntime
TOKENS = 51865
