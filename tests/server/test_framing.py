"""The short cuts past the WebSocket parser and past ASGI, against the libraries' own path."""

import asyncio
import itertools
import json
from unittest.mock import Mock

from hypothesis import example, given, settings
from hypothesis import strategies as st
from uvicorn import Config
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from uvicorn.server import ServerState
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from digitline_server.runtime.framing import EXTENSION, ShortCutProtocol
from support.servers import END, digits_of, rest
from support.speech import chunks, join, mulaw, silence

LIMIT = 66_000
TEXT, BINARY, PING, CLOSE = 0x81, 0x82, 0x89, 0x88
FIRST, MIDDLE, LAST = 0x02, 0x00, 0x80


def frame(kind, size, masked=True, letter=b"a"):
    length = bytes([size]) if size < 126 else b"\x7e" + size.to_bytes(2) if size < 65536 else b"\x7f" + size.to_bytes(8)
    mask = bytes([BINARY, 0x80, 3, 4]) if masked else b""  # it looks like a header, to a reader that has lost its place
    payload = bytes(byte ^ key for byte, key in zip(letter * 4, mask or bytes(4), strict=True)) * (size // 4 + 1)
    return bytes([kind, length[0] | masked << 7]) + length[1:] + mask + payload[:size]


SIZES = st.sampled_from([0, 1, 125, 126, 160, 65535, 65536, LIMIT])
SOUND = st.one_of(
    st.builds(frame, st.sampled_from([TEXT, BINARY]), SIZES),
    st.builds(frame, st.just(PING), st.integers(0, 125)),
    st.just(frame(FIRST, 5) + frame(PING, 0) + frame(MIDDLE, 130) + frame(LAST, 2)),
)
ANY = st.one_of(
    st.builds(frame, st.sampled_from([TEXT, BINARY, PING, CLOSE, FIRST, MIDDLE, LAST, 0xC2]), SIZES, st.booleans()),
    st.sampled_from([frame(BINARY, LIMIT + 1), frame(TEXT, 3, letter=b"\xff")]),
    st.binary(max_size=12),
)


async def received(protocol_type, pieces, direct=False):
    """What the application gets, up to the end of the connection, and what is written back."""
    messages, written, transport = [], [], Mock()

    def take(payload):
        messages.append({"type": "websocket.receive", "text" if isinstance(payload, str) else "bytes": payload})

    async def application(scope, receive, send):
        line = scope["extensions"].get(EXTENSION, Mock())
        await receive()
        await send({"type": "websocket.accept"})
        while not messages or messages[-1]["type"] != "websocket.disconnect":
            line.taker = take if direct else None
            messages.append(await receive())

    transport.is_closing = lambda: transport.close.called
    transport.write = lambda data: transport.is_closing() or written.append(data)
    transport.get_extra_info.return_value = None
    config = Config(application, ws_max_size=LIMIT, ws_ping_interval=None, log_config=None, proxy_headers=False)
    protocol = protocol_type(config, ServerState(), {})
    protocol.connection_made(transport)
    protocol.data_received(ClientProtocol(parse_uri("ws://localhost/")).connect().serialize())
    await asyncio.sleep(0)
    written.clear()
    for piece in pieces:
        if not transport.is_closing():
            protocol.data_received(piece)
        if direct and len(piece) % 3:  # at other times the application is behind
            await asyncio.sleep(0)
    protocol.connection_lost(None)
    await asyncio.gather(*protocol.tasks)
    return messages, b"".join(written)


def cut(data, sizes):
    ends = itertools.accumulate(itertools.cycle([*sizes, 9000]), initial=0)
    return [data[a:b] for a, b in itertools.takewhile(lambda pair: pair[0] < len(data), itertools.pairwise(ends))]


@settings(max_examples=300)
@given(st.lists(SOUND, max_size=4), st.lists(ANY | SOUND, max_size=4), st.lists(st.integers(1, 200), max_size=12))
@example([], [frame(FIRST, 1), frame(BINARY, 1)], [])
@example([frame(BINARY, 160)] * 2, [], [1, 1, 1, 1])
def test_any_bytes_cut_anywhere_mean_what_they_do_to_the_parser(sound, others, sizes):
    data = b"".join(sound + others)
    frame_by_frame = [*sound, *(piece for other in others for piece in cut(other, [1] * 20))]
    expected = asyncio.run(received(WebSocketsSansIOProtocol, frame_by_frame))
    for direct in False, True:
        assert asyncio.run(received(ShortCutProtocol, cut(data, sizes), direct)) == expected


ALIKE = [frame(kind, 9, letter=letter) for kind in (TEXT, BINARY, FIRST, LAST, PING) for letter in (b"a", b"\xff")]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from([*ALIKE, frame(BINARY, 160), frame(CLOSE, 0)]), st.integers(1, 3)), max_size=8)
)
@example([(frame(TEXT, 9), 2), (frame(TEXT, 9, letter=b"\xff"), 1)])
@example([(frame(BINARY, 9), 2), (frame(FIRST, 9), 1), (frame(BINARY, 9), 1)])
def test_reads_that_look_like_the_one_before_mean_what_they_do_to_the_parser(runs):
    reads = [read for read, times in runs for _ in range(times)]
    assert asyncio.run(received(ShortCutProtocol, reads, True)) == asyncio.run(
        received(WebSocketsSansIOProtocol, reads)
    )


def test_a_call_is_the_same_by_the_short_cut_and_through_the_libraries(server, clear_clips):
    """A fragmented message always takes the libraries' path. The wait for each mark keeps the others off it."""

    def call(wrap):
        with server.connect("/v1/stream?encoding=mulaw") as socket:
            messages = [socket.recv(30)]
            for chunk in chunks(audio, 400):
                socket.send(wrap(chunk))
                socket.send(wrap('{"type": "mark"}'))
                messages += iter(lambda: socket.recv(30), '{"type": "mark"}')
            socket.send(END)
            return [*map(json.loads, messages), *rest(socket)]

    first, second = clear_clips[:2]
    audio = mulaw(join(first.samples, silence(2, 1e-4), second.samples))
    messages = call(lambda whole: whole)
    assert digits_of(messages) == first.digits + second.digits
    assert call(lambda whole: [whole[:1], whole[1:]]) == messages
