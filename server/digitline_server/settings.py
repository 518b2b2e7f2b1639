"""Server settings. Each is a flag of `digitline serve` and a DIGITLINE_* variable."""

import base64
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, FilePath, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from digitline import OptionError

Commas = Annotated[list[str], NoDecode]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DIGITLINE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="The port to listen on; 0 takes a free one.")
    workers: int = Field(1, ge=1, le=256, description="Processes. Use one per core.")
    models: Commas = Field([], description="More models to load, as NAME=PATH or PATH, separated by commas.")
    lists: Commas = Field([], description="Lists for the option among, as NAME=PATH or PATH, separated by commas.")
    default_model: str = Field("en", description="The model of calls that name none.")
    tls_cert: FilePath | None = Field(None, description="A PEM certificate chain, to serve https and wss.")
    tls_key: FilePath | None = Field(None, description="Its PEM key, unless the same file holds it.")

    api_keys: Commas = Field([], repr=False, description="Keys that open the recognition routes, separated by commas.")
    twilio_auth_token: str | None = Field(None, repr=False, description="Check X-Twilio-Signature with this token.")
    genesys_client_secret: str | None = Field(
        None, repr=False, description="Check the signature of Genesys's requests with this secret, in base64."
    )
    public_url: str | None = Field(
        None, description="The server's address as Twilio or Genesys is told it: wss://host."
    )
    webhook_url: str | None = Field(None, repr=False, description="Where finals go when a socket cannot carry them.")
    webhook_secret: str | None = Field(None, repr=False, description="The key that signs them.")
    webhook_attempts: int = Field(5, ge=1, le=10, description="Tries at each delivery.")

    max_calls: int = Field(500, ge=1, description="Live calls per worker.")
    max_uploads: int = Field(32, ge=1, description="Uploads at once per worker.")
    max_second_passes: int = Field(
        32,
        ge=1,
        description="Live second passes waiting or running per worker. Past it, the first pass's result goes out.",
    )
    second_pass_seconds: float = Field(
        4,
        gt=0,
        description="How long a live final may wait for its second pass. Then the best reading so far goes out.",
    )
    max_message_bytes: int = Field(4 << 20, ge=1024, description="The largest WebSocket message.")
    max_upload_bytes: int = Field(1 << 30, ge=1024, description="The largest upload.")
    max_upload_seconds: float = Field(4 * 3600, gt=0, description="The longest recording, once decoded.")
    idle_seconds: float = Field(600, gt=0, description="A call that sends nothing for this long is closed.")
    upload_idle_seconds: float = Field(30, gt=0, description="An upload that stalls for this long is refused.")
    grace_seconds: float = Field(300, ge=0, description="How long live calls may go on after SIGTERM.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error."
    )

    @field_validator("models", "lists", "api_keys", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        items = [item.strip() for item in value.split(",") if item.strip()]
        if value and not items:
            raise ValueError("the list is empty")
        return items

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> str:
        return str(value).lower()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for name, schemes in ("webhook_url", ("http", "https")), ("public_url", ("ws", "wss", "http", "https")):
            address = urlsplit(getattr(self, name) or "https://unset")
            if address.scheme not in schemes or not address.hostname or address.port == 0:
                raise ValueError(f"{name} must be a URL that begins with {' or '.join(schemes)}")
        if len(self.list_paths()) < len(self.lists) or "" in self.list_paths():
            raise ValueError("lists: each list needs a name of its own")
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key needs tls_cert")
        try:
            self.webhook_key()
        except ValueError:
            raise ValueError("a webhook_secret that begins with whsec_ must go on in base64") from None
        try:
            self.genesys_key()
        except ValueError:
            raise ValueError("genesys_client_secret must be in base64, as it is given to Genesys") from None
        return self

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """From the flags and the environment. The error names the setting but not its value, which may be a secret."""
        try:
            return cls(**flags)
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors())
            raise OptionError("; ".join(fault.replace("Value error, ", "").lstrip(": ") for fault in faults)) from None

    def model_paths(self) -> dict[str, Path]:
        return _named_paths(self.models)

    def list_paths(self) -> dict[str, Path]:
        return _named_paths(self.lists)

    def genesys_key(self) -> bytes:
        secret = (self.genesys_client_secret or "").strip()
        key = base64.b64decode(secret + "=" * (-len(secret) % 4), validate=True)
        if self.genesys_client_secret and not key:
            raise ValueError("the secret is blank")
        return key

    def webhook_key(self) -> bytes:
        secret = self.webhook_secret or ""
        return base64.b64decode(secret[6:] + "==") if secret.startswith("whsec_") else secret.encode()


def _named_paths(items: list[str]) -> dict[str, Path]:
    pairs = (item.split("=", 1) if "=" in item else (Path(item).stem, item) for item in items)
    return {name.strip(): Path(path.strip()) for name, path in pairs}
