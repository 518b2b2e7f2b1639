import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from digitline import Event, Partial, Result
from digitline_clients.client import DEFAULT_URL, Client
from digitline_clients.commands.flags import ApiKey, Json, Url, with_options
from digitline_clients.commands.output import err, out, passes, verdict
from digitline_clients.sources import microphone, paced, read_file, without_format

_CLEAR_LINE = "\r\x1b[K"


@with_options
def stream(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A recording, played in real time.")] = None,
    mic: Annotated[bool, typer.Option("--mic", help="Listen to the microphone until Ctrl-C.")] = False,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Send a file or the microphone to a server, and watch the digits arrive.

    \b
    Examples:
      digitline stream pin.wav
      digitline stream --mic --length 6 --url wss://digits.example.com
    """
    if mic == (file is not None):
        raise typer.BadParameter("give either a FILE or --mic")

    async def call() -> None:
        with ExitStack() as stack:
            rate, chunks = (
                (8000, paced(read_file(file, options, "pcm16"))) if file else stack.enter_context(microphone())
            )
            async with Client(
                url, api_key=api_key, encoding="pcm16", sample_rate=rate, **without_format(options)
            ) as client:
                if mic:
                    err.print("Listening. Say a number; Ctrl-C stops.")
                sending = asyncio.create_task(_send(client, chunks))
                stack.callback(sending.cancel)
                async for event in client:
                    _show(event, as_json)

    asyncio.run(call())


async def _send(client: Client, chunks: AsyncIterator[bytes]) -> None:
    async for chunk in chunks:
        await client.send(chunk)
    await client.end()


def _show(event: Event, as_json: bool) -> None:
    """On a terminal each partial overwrites the last."""
    clear = _CLEAR_LINE if out.is_terminal else ""
    if as_json:
        print(json.dumps(event.to_dict()), flush=True)
    elif isinstance(event, Partial):
        print(f"{clear}partial  {event.value}", end="" if clear else "\n", flush=True)
    elif isinstance(event, Result):
        heard = f'  "{event.text}"' if event.text else ""
        again = f"  ({note})" if (note := passes(event)) else ""
        print(f"{clear}final    {verdict(event)}  confidence {event.confidence:.3f}{heard}{again}", flush=True)
