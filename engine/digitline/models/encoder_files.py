"""Where the second pass's encoder is kept, and whether a copy of it is whole. Nothing here uses the network."""

import hashlib
import importlib.util
import json
import os
import threading
from pathlib import Path

from digitline.acoustics.encoder import Encoder
from digitline.acoustics.whisper.runtimes import TOKENS
from digitline.errors import ModelError

REPOSITORY = "Systran/faster-whisper-base"
REVISION = "ebe41f70d5b6dfa9166e2c581c45c9c0cfc57b66"
FILES = ("config.json", "vocabulary.txt", "model.bin")
WEIGHTS_SHA256 = "d01c3014881c9c6f3133c182f3d2887eb6ca1c789a7538c5c007196857a0a6a9"
"""A model's head is trained on exactly these weights, so any others would give wrong numbers and no error."""

VARIABLE = "DIGITLINE_ENCODER"
INSTALL = "install the extra `accurate` (pip install '.[accurate]' in Digitline's folder)"
_DOWNLOAD = "run `digitline download-encoder`"

_loading = threading.Lock()
_loaded: dict[tuple[Path, int], Encoder] = {}


def cache_folder() -> Path:
    """Where `digitline download-encoder` puts it."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache, "digitline", f"whisper-base-{REVISION[:7]}")


def encoder_folder() -> Path | None:
    """The folder that `find_encoder` would load: the one that is named, or else the cached one if it can be run."""
    if named := os.environ.get(VARIABLE):
        return Path(os.path.expanduser(named))
    return cache_folder() if _is_cached() and has_runtime() else None


def find_encoder(required: bool = False, threads: int = 1) -> Encoder | None:
    """The encoder, loaded once a process. None only if there is none and none was asked for."""
    folder = encoder_folder()
    if folder is None:
        if required:
            raise ModelError(f"encoder: the second pass needs it, and there is none; {how_to_get_it()}")
        return None
    with _loading:
        if (folder, threads) not in _loaded:
            _loaded[folder, threads] = _load(folder, threads)
        return _loaded[folder, threads]


def check_encoder_fits(name: str, sha256: str) -> None:
    """Refuse a model's second pass if it was trained on another encoder than the one that `find_encoder` loads."""
    if sha256 != WEIGHTS_SHA256:
        raise ModelError(
            f"model: its second pass needs the encoder {name} (SHA-256 {sha256[:12]}...), but this release runs "
            f"{REPOSITORY} ({WEIGHTS_SHA256[:12]}...); train the model again, or set second_pass to off"
        )


def has_runtime() -> bool:
    return importlib.util.find_spec("ctranslate2") is not None


def how_to_get_it() -> str:
    """The steps that are still to do on this machine."""
    if has_runtime():
        return f"{_DOWNLOAD}, or name a copy in {VARIABLE}"
    return INSTALL if _is_cached() else f"{INSTALL} and {_DOWNLOAD}"


def find_damage(folder: Path) -> str | None:
    """What is wrong with a copy, or None if it is whole."""
    if not os.path.isdir(folder):
        return "it is not a folder" if os.path.exists(folder) else "there is no such folder"
    if missing := [name for name in FILES if not os.path.isfile(folder / name)]:
        return f"it has no {' and no '.join(missing)}"
    try:
        if not isinstance(json.loads((folder / "config.json").read_bytes()), dict):
            return "config.json is damaged"
        if len((folder / "vocabulary.txt").read_bytes().splitlines()) != TOKENS:
            return "vocabulary.txt is damaged"
        with (folder / "model.bin").open("rb") as weights:
            if hashlib.file_digest(weights, "sha256").hexdigest() != WEIGHTS_SHA256:
                return f"model.bin is damaged, or is not that of {REPOSITORY}: its SHA-256 is wrong"
    except OSError as error:
        return f"it cannot be read ({error.strerror})"
    except (ValueError, RecursionError):
        return "config.json is damaged"
    return None


def _is_cached() -> bool:
    return any(os.path.exists(cache_folder() / name) for name in FILES)


def _load(folder: Path, threads: int) -> Encoder:
    named = bool(os.environ.get(VARIABLE))
    problem = f"encoder: cannot load {folder}" + (f", which {VARIABLE} names" if named else "")
    if damage := find_damage(folder):
        remedy = "`digitline download-encoder --output FOLDER` makes a copy" if named else f"{_DOWNLOAD} to replace it"
        raise ModelError(f"{problem}: {damage}; {remedy}")
    if not has_runtime():
        raise ModelError(f"{problem}: ctranslate2 is not installed; {INSTALL}")
    try:
        return Encoder(folder)
    except ModelError:
        raise
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        raise ModelError(f"{problem}: {error}") from None
