"""The routes."""

import asyncio
import time
from functools import cache, partial
from http import HTTPStatus
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.routing import WebSocketRoute

from digitline import DigitlineError, __version__
from digitline_server import schemas
from digitline_server.calls.websocket import Endpoint
from digitline_server.errors import error_response, http_error
from digitline_server.gateways import GATEWAYS
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_error
from digitline_server.uploads import transcriptions
from digitline_server.uploads.recognition import Uploads
from digitline_server.uploads.redaction import Redactions
from digitline_server.worker.worker import Worker

PAGE = Path(__file__).parent / "page"
SAMPLE = PAGE / "synthetic-sample.wav"

_ABOUT = (
    "Hears spoken numbers on phone calls. Live audio goes to the WebSocket `/v1/stream`, which takes the same options "
    "as `/v1/recognize` and sends each number as a `Final`. Gateways have WebSockets of their own: "
    + ", ".join(f"`/v1/{gateway.name}`" for gateway in GATEWAYS[1:])
    + "."
)
_PAGE_POLICY = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src blob:; frame-ancestors 'none'"
}


def create_app(worker: Worker) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Digitline",
        version=__version__,
        description=_ABOUT,
        redoc_url=None,
        # FastAPI would give each request's URL, with its key and its constraints, to any OpenTelemetry provider.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        lifespan=lambda _: worker.running(),
        exception_handlers={DigitlineError: _on_refusal, HTTPException: _on_http_error},
    )
    for gateway in GATEWAYS:  # some gateways allow no query string, so options may follow in the path
        for path in f"/v1/{gateway.name}", f"/v1/{gateway.name}/{{options:path}}":
            app.router.routes.append(WebSocketRoute(path, Endpoint(worker, gateway)))
    _add_recognition(app, worker)
    _add_operations(app, worker)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(PAGE / "index.html", headers=_PAGE_POLICY)

    app.mount("/page", StaticFiles(directory=PAGE))
    return app


def _add_recognition(app: FastAPI, worker: Worker) -> None:
    uploads = Uploads(worker)
    redactions = Redactions(worker, uploads)
    guarded = [Depends(HTTPBearer(auto_error=False))]  # for /docs; the key is checked with the upload

    @app.post(
        "/v1/recognize",
        dependencies=guarded,
        response_model=schemas.Recognition,
        responses=schemas.FAILURES,
        openapi_extra=schemas.describe_upload(raw_body=True),
    )
    async def recognize(request: Request) -> Response:
        """Every number in a recording."""
        return JSONResponse((await uploads.recognize(request, "recognize")).transcript.to_dict())

    @app.post(
        "/v1/audio/transcriptions",
        dependencies=guarded,
        response_model=schemas.Transcription,
        responses=schemas.FAILURES,
        openapi_extra=schemas.describe_upload(
            raw_body=False,
            model={"type": "string"},
            language={"type": "string"},
            stream={"type": "boolean"},
            response_format={"enum": transcriptions.FORMATS},
        ),
    )
    async def transcribe(request: Request) -> Response:
        """The same, for OpenAI clients."""
        choose = partial(transcriptions.choose_options, worker)
        return transcriptions.respond(await uploads.recognize(request, "transcriptions", choose))

    @app.post(
        "/v1/redact",
        dependencies=guarded,
        response_class=Response,
        responses=schemas.REDACTED | schemas.FAILURES,
        openapi_extra=schemas.describe_redaction(),
    )
    async def redact(request: Request) -> Response:
        """The recording, with its spoken numbers and key tones muted."""
        return redactions.respond(request)


def _add_operations(app: FastAPI, worker: Worker) -> None:
    started = int(time.time())

    @cache
    def describe(name: str) -> schemas.ModelCard:
        model = worker.models.peek(name)
        return schemas.ModelCard(
            id=name,
            created=started,
            language=model.vocabulary.language,
            words=list(model.vocabulary.words),
            min_confidence=model.calibrations[0].min_confidence,
            default=name == worker.settings.default_model,
            second_pass=bool(model.second_pass and worker.encoder),
            needs_second_pass=bool(model.second_pass and model.second_pass.required),
        )

    @app.get("/v1/models")
    async def models() -> schemas.ModelList:
        """Every model that a call may name, whether or not it has been loaded yet."""
        return schemas.ModelList(data=await asyncio.to_thread(lambda: list(map(describe, worker.models))))

    @app.get("/healthz")
    async def health() -> schemas.Health:
        """The process is alive."""
        return schemas.Health(status="ok")

    @app.get("/readyz", responses={503: {"model": schemas.Health, "description": "Shutting down, or broken"}})
    async def readiness(response: Response) -> schemas.Health:
        """The server takes new calls."""
        status = worker.readiness()
        response.status_code = 200 if status == "ok" else 503
        return schemas.Health(status=status)

    @app.get("/metrics", response_class=PlainTextResponse)
    async def prometheus() -> Response:
        return Response(metrics.render(), media_type="text/plain; version=0.0.4; charset=utf-8")


async def _on_refusal(request: Request, error: DigitlineError) -> Response:
    count_error(error, request.scope["path"].rpartition("/")[2])
    return error_response(error)


async def _on_http_error(request: Request, error: HTTPException) -> Response:
    code = HTTPStatus(error.status_code).name.lower()
    return http_error(error.status_code, error.headers, code, error.detail)
