"""What /docs shows. The routes parse their own input, so it is described here."""

from typing import Any, Literal, get_type_hints

from pydantic import BaseModel, Field, TypeAdapter

from digitline import Alternative, Options, Word
from digitline.answers.kinds import KINDS
from digitline.events import Cause, Reason, Source, Status
from digitline.options import OPTION_HELP
from digitline.redaction.options import REDACTION_HELP, RedactionOptions


class Final(BaseModel):
    type: Literal["final"]
    status: Status
    digits: str = Field(description="Empty unless the status is match and digits were expected.")
    text: str
    confidence: float = Field(description="The probability that the best guess is the whole number, right.")
    start: float
    end: float
    source: Source
    reason: Reason = Field(description="What ended the number.")
    words: list[Word]
    alternatives: list[Alternative] = Field(description="The first is the best guess, rejected or not.")
    cause: Cause | None = Field(description="Why the status is no_match. Otherwise null.")
    second_pass: bool = Field(description="Whether the second pass had a say in it.")
    second_pass_skipped: bool = Field(description="Whether a second pass was due, but the server was too busy for it.")
    correction: bool = Field(description="Whether it began with a word like no, and may take back the number before.")
    value: str = Field(description="The answer, of whichever kind was expected. Empty unless the status is match.")
    kind: str = Field(description="What the value is: phrase if a phrase was heard, and otherwise what was expected.")


class Recognition(BaseModel):
    digits: str = Field(description="The digits of the matches, joined.")
    value: str = Field(description="The same for digits. For other answers, the matches with spaces between them.")
    duration: float
    numbers: list[Final]


class Transcription(BaseModel):
    text: str = Field(description="The numbers that matched, with spaces between them.")


class Fault(BaseModel):
    code: str
    message: str
    type: str = Field(description="The kind of error, in OpenAI's words.")
    param: str | None = Field(description="The option at fault, if one is.")


class Failure(BaseModel):
    error: Fault


class Health(BaseModel):
    status: Literal["ok", "draining", "encoder_failed"]


class ModelCard(BaseModel):
    id: str
    object: Literal["model"] = "model"
    created: int = Field(description="When the server began to offer it, in Unix time.")
    owned_by: str = "digitline"
    language: str
    words: list[str]
    min_confidence: float
    default: bool
    second_pass: bool = Field(description="Whether this server can give the model's numbers a second pass.")
    needs_second_pass: bool = Field(description="Whether the model is too weak to use without it.")


class ModelList(BaseModel):
    object: Literal["list"] = "list"
    data: list[ModelCard]


FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": Failure, "description": meaning}
    for status, meaning in {
        400: "A bad option, file or form",
        401: "No valid API key",
        408: "The upload stalled",
        413: "Too large, or too long once decoded",
        429: "Too many uploads at once",
        503: "The server is shutting down",
    }.items()
}
REDACTED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The muted recording. With `Accept: multipart/form-data`, a form of `report` and `file`.",
        "content": {kind: {"schema": {"type": "string", "format": "binary"}} for kind in ("audio/wav", "audio/flac")},
        "headers": {
            "Digitline-Report": {
                "description": "JSON: `duration`, `format`, `warnings`, `span_count`, and the first 50 muted spans.",
                "schema": {"type": "string"},
            }
        },
    }
}


def describe_upload(raw_body: bool, **fields: dict[str, Any]) -> dict[str, Any]:
    """No default is filled in: sending `encoding` declares that the audio has no header."""
    types, defaults = get_type_hints(Options), Options()
    types.update(expect=Literal[*KINDS], among=str | None)
    parameters = [
        {
            "name": name,
            "in": "query",
            "description": text + ("" if getattr(defaults, name) is None else f" Default: {getattr(defaults, name)}."),
            "schema": TypeAdapter(types[name]).json_schema(),
        }
        for name, text in OPTION_HELP.items()
    ]
    hint = "For a raw body with no header: a name whose extension tells the format."
    parameters.append({"name": "filename", "in": "query", "description": hint, "schema": {"type": "string"}})
    file = {"type": "string", "format": "binary"}
    form = {"type": "object", "required": ["file"], "properties": {**fields, "file": file}}
    content = {"multipart/form-data": {"schema": form}} | (
        {"application/octet-stream": {"schema": file}} if raw_body else {}
    )
    return {"parameters": parameters, "requestBody": {"required": True, "content": content}}


def describe_redaction() -> dict[str, Any]:
    upload, types = describe_upload(raw_body=True), get_type_hints(Options) | get_type_hints(RedactionOptions)
    own = [
        {"name": name, "in": "query", "description": text, "schema": TypeAdapter(types[name]).json_schema()}
        for name, text in REDACTION_HELP.items()
    ]
    return upload | {"parameters": own + [item for item in upload["parameters"] if item["name"] == "filename"]}
