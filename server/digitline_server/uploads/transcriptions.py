"""The request and response shapes of OpenAI's /v1/audio/transcriptions."""

import json
import math
from collections.abc import Mapping
from typing import Any

from starlette.responses import JSONResponse, PlainTextResponse, Response

from digitline import OptionError, Result
from digitline.options import OPTION_HELP, parse_flag
from digitline_server.uploads.recognition import Upload
from digitline_server.worker.languages import model_for
from digitline_server.worker.worker import Worker

FORMATS = ("json", "text", "verbose_json", "srt", "vtt")


def choose_options(worker: Worker, fields: Mapping[str, str]) -> dict[str, Any]:
    """Clients must name a model, and often cannot change which. A name that is not loaded means the default."""
    if fields.get("response_format", "json") not in FORMATS:
        raise OptionError(f"response_format: expected {', '.join(FORMATS)}")
    _streams(fields)
    options = {name: value for name, value in fields.items() if name in OPTION_HELP and name != "model"}
    default = worker.settings.default_model
    by_language = model_for(worker, fields.get("language"))
    model = next((name for name in (fields.get("model"), by_language) if name in worker.models), default)
    return options if model == default else options | {"model": model}


def respond(upload: Upload) -> Response:
    matches = [number for number in upload.transcript.numbers if number.value]
    text, duration = " ".join(match.value for match in matches), upload.transcript.duration
    usage = {"type": "duration", "seconds": math.ceil(duration)}
    if _streams(upload.fields):
        return _as_events([match.value for match in matches])
    match upload.fields.get("response_format", "json"):
        case "text":
            return PlainTextResponse(text + "\n")
        case "srt":
            return PlainTextResponse("".join(f"{i}\n{_cue(match, ',')}" for i, match in enumerate(matches, 1)))
        case "vtt":
            return PlainTextResponse("WEBVTT\n\n" + "".join(_cue(match, ".") for match in matches))
        case "verbose_json":
            words = [word for match in matches for word in _words(match)]
            segments = [_segment(index, match) for index, match in enumerate(matches)]
            details = {"task": "transcribe", "language": upload.language, "duration": duration}
            return JSONResponse({**details, "text": text, "words": words, "segments": segments, "usage": usage})
    return JSONResponse({"text": text, "usage": usage})


def _streams(fields: Mapping[str, str]) -> bool:
    try:
        return parse_flag(fields.get("stream") or False)
    except ValueError as error:
        raise OptionError(f"stream: expected {error}") from None


def _as_events(numbers: list[str]) -> Response:
    """Server-sent events: a delta for each number, and then the whole text."""
    events = [{"type": "transcript.text.delta", "delta": " " * bool(i) + digits} for i, digits in enumerate(numbers)]
    events.append({"type": "transcript.text.done", "text": " ".join(numbers)})
    return Response("".join(f"data: {json.dumps(event)}\n\n" for event in events), media_type="text/event-stream")


def _words(match: Result) -> list[dict[str, Any]]:
    """An answer other than digits is one word."""
    if not match.digits:
        return [{"word": match.value, "start": match.start, "end": match.end}]
    return [{"word": word.digits, "start": word.start, "end": word.end} for word in match.words if word.digits]


def _segment(index: int, match: Result) -> dict[str, Any]:
    return {
        "id": index,
        "seek": 0,
        "start": match.start,
        "end": match.end,
        "text": match.value,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": math.log(max(match.confidence, 1e-4)) / max(len(match.words), 1),
        "compression_ratio": 1.0,
        "no_speech_prob": 0.0,
    }


def _cue(match: Result, point: str) -> str:
    def stamp(seconds: float) -> str:
        ms = round(seconds * 1000)
        return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}{point}{ms % 1000:03}"

    return f"{stamp(match.start)} --> {stamp(match.end)}\n{match.value}\n\n"
