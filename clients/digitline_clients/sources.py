"""Audio as a call delivers it, 20 ms at a time: from a file, or from the microphone."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from digitline import AudioError, Options
from digitline.audio.codecs import encode
from digitline.audio.files import read_blocks
from digitline.basics.clock import FRAME_MS, SAMPLE_RATE
from digitline.options import FORMAT_OPTIONS


def read_file(path: Path, options: dict[str, Any], encoding: str) -> bytes:
    """The file at 8 kHz in `encoding`. `options` say how to read it."""
    checked = Options.parse(options)
    format = {name: getattr(checked, name) for name in FORMAT_OPTIONS if name in options}
    try:
        return b"".join(encode(block, encoding) for block in read_blocks(path, **format))
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from None


def without_format(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in FORMAT_OPTIONS}


async def paced(pcm: bytes) -> AsyncIterator[bytes]:
    """16-bit samples in real time."""
    loop, size = asyncio.get_running_loop(), 2 * SAMPLE_RATE * FRAME_MS // 1000
    start = loop.time()
    for count, at in enumerate(range(0, len(pcm), size), 1):
        await asyncio.sleep(start + count * FRAME_MS / 1000 - loop.time())
        yield pcm[at : at + size]


@contextmanager
def microphone() -> Iterator[tuple[int, AsyncIterator[bytes]]]:
    """The default input device's sample rate, and its 16-bit samples."""
    try:
        import sounddevice
    except OSError:
        raise AudioError(
            "the microphone needs the PortAudio library; on Debian: apt-get install libportaudio2"
        ) from None
    loop, queue = asyncio.get_running_loop(), asyncio.Queue[bytes]()

    async def chunks() -> AsyncIterator[bytes]:
        while True:
            yield await queue.get()

    try:
        rate = min(int(sounddevice.query_devices(kind="input")["default_samplerate"]), 48000)
        device = sounddevice.RawInputStream(
            rate,
            rate * FRAME_MS // 1000,
            channels=1,
            dtype="int16",
            callback=lambda data, *_: loop.call_soon_threadsafe(queue.put_nowait, bytes(data)),
        )
    except (sounddevice.PortAudioError, ValueError) as error:
        raise AudioError(f"no microphone can be opened: there is no usable input device ({error})") from None
    with device:
        yield rate, chunks()
