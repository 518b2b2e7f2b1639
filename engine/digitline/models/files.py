"""Model files: a safetensors container of arrays, with one JSON description. Nothing in one is ever executed."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from digitline.acoustics.adapter import Adapter
from digitline.acoustics.mixtures import Mixtures
from digitline.acoustics.network import Layer, Network
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.basics.arrays import require
from digitline.errors import ModelError
from digitline.features.spec import Features
from digitline.models.confidence import Calibration, Factor
from digitline.models.judging_settings import CueSettings, HearingSettings, JudgingSettings, StretchSettings
from digitline.models.migration import migrate
from digitline.models.model import Model, SecondPass
from digitline.models.redaction_settings import RedactionSettings
from digitline.models.settings import BackgroundSettings, EndpointSettings, HoleSettings, SleepSettings
from digitline.models.word_roles import WordRoles
from digitline.numbers.settings import GrammarSettings, MeaningSettings
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording
from digitline.search.settings import Durations, SearchSettings
from digitline.search.topology import Layout, Topology
from digitline.understand.reader import SentenceReader

FORMAT_VERSION = 4
SUFFIX = ".dlm"
SHIPPED = Path(__file__).parent
_LARGEST = 256 << 20

# A file names these classes and their fields, so renaming either needs a new format version and a migration.
# An older file gets the default of each field that it lacks, so changing a default needs a migration too.
_PARTS = {
    part.__name__: part
    for part in (
        Model, Vocabulary, Features, Network, Layer, Mixtures, Topology, Layout, Durations, SearchSettings, Calibration,
        SecondPass, GrammarSettings, MeaningSettings, EndpointSettings, SleepSettings, BackgroundSettings, HoleSettings,
        Wording, JudgingSettings, StretchSettings, HearingSettings, CueSettings, Factor, WordRoles, RedactionSettings,
        Adapter, EncoderChanges, SentenceReader,
    )
}  # fmt: skip

Arrays = dict[str, NDArray[Any]]


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob(f"*{SUFFIX}"))}


def load_model(name: str | os.PathLike[str]) -> Model:
    """A shipped model by name, or any model by path."""
    shipped = shipped_models()
    path = shipped.get(name, Path(name)) if isinstance(name, str) else Path(name)
    if not os.path.isfile(path):
        raise ModelError(f"model: {os.fspath(name)!r} is neither a file nor one of: {', '.join(shipped)}")
    try:
        require(path.stat().st_size <= _LARGEST, "it is larger than 256 MiB")
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            require("digitline" in metadata, "it holds no Digitline model")
            header = json.loads(metadata["digitline"])
            require(
                header["format_version"] in range(1, FORMAT_VERSION + 1),
                f"it has format version {header['format_version']!r}, and this release reads up to {FORMAT_VERSION}",
            )
            arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        require(header["checksum"] == _checksum(header["model"], arrays), "it is damaged: its checksum is wrong")
        model = _build(migrate(header["model"], header["format_version"], arrays, _english), arrays)
        require(isinstance(model, Model), "it holds no Digitline model")
    except (ModelError, OSError) as error:
        raise ModelError(f"model: cannot load {path}: {error}") from None
    except (safetensors.SafetensorError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ModelError(f"model: cannot load {path}: it is damaged, or not a model file ({error})") from None
    assert isinstance(model, Model)
    return model


def _english() -> Model:
    return load_model(SHIPPED / f"en{SUFFIX}")


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    arrays: Arrays = {}
    description = _describe(model, "model", arrays)
    header = {"format_version": FORMAT_VERSION, "checksum": _checksum(description, arrays), "model": description}
    with write_atomically(Path(path)) as file:
        file.write(safetensors.numpy.save(arrays, {"digitline": json.dumps(header)}))


@contextmanager
def write_atomically(path: Path) -> Iterator[BinaryIO]:
    """Whatever happens, `path` holds either what it held or all that was written."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _describe(value: Any, name: str, arrays: Arrays) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        own = {f.name: _describe(getattr(value, f.name), f"{name}.{f.name}", arrays) for f in fields(value)}
        return {"part": type(value).__name__, **own}
    if isinstance(value, tuple):
        return [_describe(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    return value


def _build(description: Any, arrays: Arrays) -> Any:
    if isinstance(description, list):
        return tuple(_build(item, arrays) for item in description)
    if not isinstance(description, dict):
        return description
    if "array" in description:
        array = arrays[description["array"]]
        array.flags.writeable = False
        return array
    own = {name: _build(value, arrays) for name, value in description.items() if name != "part"}
    return _PARTS[description["part"]](**own)


def _checksum(description: Any, arrays: Arrays) -> int:
    checksum = zlib.crc32(json.dumps(description).encode())
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].tobytes(), checksum)
    return checksum
