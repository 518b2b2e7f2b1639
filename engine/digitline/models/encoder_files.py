"""Where the second pass's encoder is kept, and whether a copy of it is whole. Nothing here uses the network."""

import codecs
import hashlib
import importlib.util
import json
import os
import threading
from pathlib import Path

from digitline.acoustics.encoder import Encoder
from digitline.errors import ModelError

REPOSITORY = "Systran/faster-whisper-base"
REVISION = "ebe41f70d5b6dfa9166e2c581c45c9c0cfc57b66"
FILES = ("config.json", "vocabulary.txt", "model.bin")
WEIGHTS_SHA256 = "d01c3014881c9c6f3133c182f3d2887eb6ca1c789a7538c5c007196857a0a6a9"
"""A model's head is trained on exactly these weights, so any others would give wrong numbers and no error."""
_VOCABULARY_SHA256 = "34ce3fe1c5041027b3f8d42912270993f986dbc4bb34cf27f951e34a1e453913"
"""With a line feed after each token."""
_CONFIG_SHA256 = "5c8562ccbfeec4fc148cb939901c8f29c153f1b537cb0feed291cdb172403acb"
"""Of its two lists of tokens that the decoder may not write. Nothing else in it is used."""

VARIABLE = "DIGITLINE_ENCODER"
INSTALL = "install the extra `accurate` (pip install '.[accurate]' in Digitline's folder)"
_DOWNLOAD = "run `digitline download-encoder`"

_loading = threading.Lock()
_loaded: dict[Path, Encoder] = {}


def cache_folder() -> Path:
    """Where `digitline download-encoder` puts it."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache, "digitline", f"whisper-base-{REVISION[:7]}")


def encoder_folder() -> Path | None:
    """The folder that `find_encoder` would load: the one that is named, or else the cached one."""
    if named := os.environ.get(VARIABLE):
        return Path(os.path.expanduser(named))
    return cache_folder() if _is_cached() else None


def find_encoder(required: bool = False) -> Encoder | None:
    """The encoder, loaded once a process. None only if there is none and none was asked for."""
    folder = encoder_folder()
    if folder is None:
        if required:
            raise ModelError(f"encoder: the second pass needs it, and there is none; {how_to_get_it()}")
        return None
    with _loading:
        if folder not in _loaded:
            _loaded[folder] = _load(folder)
        return _loaded[folder]


def check_encoder_fits(name: str, sha256: str) -> None:
    """Refuse a model's second pass if it was trained on another encoder than the one that `find_encoder` loads."""
    if sha256 != WEIGHTS_SHA256:
        raise ModelError(
            f"model: its second pass needs the encoder {name} (SHA-256 {sha256[:12]}...), but this release runs "
            f"{REPOSITORY} ({WEIGHTS_SHA256[:12]}...); train the model again, or set second_pass to off"
        )


def can_download() -> bool:
    return importlib.util.find_spec("huggingface_hub") is not None


def how_to_get_it() -> str:
    """The steps that are still to do on this machine."""
    return f"{_DOWNLOAD if can_download() else f'{INSTALL} and {_DOWNLOAD}'}, or name a copy in {VARIABLE}"


def find_damage(folder: Path) -> str | None:
    """What is wrong with a copy, or None if it is whole."""
    if not os.path.isdir(folder):
        return "it is not a folder" if os.path.exists(folder) else "there is no such folder"
    if missing := [name for name in FILES if not os.path.isfile(folder / name)]:
        return f"it has no {' and no '.join(missing)}"
    try:
        config = json.loads((folder / "config.json").read_bytes())
        lists = json.dumps([sorted(config["suppress_ids"]), sorted(config["suppress_ids_begin"])])
        if hashlib.sha256(lists.encode()).hexdigest() != _CONFIG_SHA256:
            return "config.json is damaged"
        tokens = (folder / "vocabulary.txt").read_bytes().removeprefix(codecs.BOM_UTF8).rstrip().splitlines()
        if hashlib.sha256(b"\n".join([*tokens, b""])).hexdigest() != _VOCABULARY_SHA256:
            return "vocabulary.txt is damaged"
        with (folder / "model.bin").open("rb") as weights:
            if hashlib.file_digest(weights, "sha256").hexdigest() != WEIGHTS_SHA256:
                return f"model.bin is damaged, or is not that of {REPOSITORY}: its SHA-256 is wrong"
    except OSError as error:
        return f"it cannot be read ({error.strerror})"
    except (ValueError, LookupError, TypeError, RecursionError):
        return "config.json is damaged"
    return None


def _is_cached() -> bool:
    return any(os.path.exists(cache_folder() / name) for name in FILES)


def _load(folder: Path) -> Encoder:
    named = bool(os.environ.get(VARIABLE))
    problem = f"encoder: cannot load {folder}" + (f", which {VARIABLE} names" if named else "")
    if damage := find_damage(folder):
        remedy = "`digitline download-encoder --output FOLDER` makes a copy" if named else f"{_DOWNLOAD} to replace it"
        raise ModelError(f"{problem}: {damage}; {remedy}")
    try:
        return Encoder(folder)
    except (OSError, ValueError) as error:
        raise ModelError(f"{problem}: {error}") from None
