"""Lost packets on routes that count no frames. The rule runs on made-up clocks."""

import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline_server.calls.clock import CallClock
from digitline_server.calls.pace import Pace
from support import calls
from support.servers import wait_for
from support.speech import chunks, finals, join, pcm, silence
from support.toy import say

FRAME, COUNT = 0.02, 300
SPOKEN = np.arange(COUNT) * FRAME


def jitter(seconds, seed=0):
    return np.random.default_rng(seed).uniform(0, seconds, COUNT)


def stall(start, seconds):
    """The frames of that time come together at its end."""
    return np.where(start <= SPOKEN, np.maximum(start + seconds - SPOKEN, 0), 0)


def missing(arrivals, lost=(), behind=0.0):
    """What the pace has shown by the last frame, as seconds before each frame's number."""
    pace, found = Pace(), {}
    kept = np.setdiff1d(np.arange(len(arrivals)), lost)
    for number, now in zip(kept, np.maximum.accumulate(arrivals[kept]), strict=True):
        if pace.arrive(now, FRAME):
            pace.open_gap(now, int(number))
        found = pace.missing(now, behind)
    return found


HARMLESS = {
    "steady": SPOKEN,
    "jitter": SPOKEN + jitter(0.1),
    "a stall": SPOKEN + stall(2, 0.8),
    "a delay that lasts for two seconds": SPOKEN + 0.3 * (abs(SPOKEN - 2.5) < 1),
    "a slow catch-up": SPOKEN + np.where(SPOKEN >= 2, np.maximum(0.3 - 0.2 * (SPOKEN - 2), 0), 0),
    "a slow clock": SPOKEN * 1.01,
    "a fast clock": SPOKEN * 0.99,
    "five frames at a time": np.arange(COUNT) // 5 * 5 * FRAME,
    "a head start": np.maximum(SPOKEN, 1),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_only_frames_that_never_come_are_missing(name):
    assert missing(HARMLESS[name]) == {}
    found = missing(HARMLESS[name], lost=range(240, 255))
    assert (list(found), sum(found.values())) == ([255], pytest.approx(0.3, abs=0.06))


@pytest.mark.parametrize(
    "arrivals",
    [SPOKEN / 3 + (SPOKEN > 3), (SPOKEN > 3) * 2.0, SPOKEN * 6, np.arange(COUNT) // 50 * 1.5],
    ids=["fast with a pause", "two floods", "slow", "slow in bursts"],
)
def test_a_sender_that_is_not_in_real_time_loses_nothing(arrivals):
    assert [count for count in range(2, COUNT, 7) if missing(arrivals[:count])] == []


@given(st.floats(0.5, 4), st.floats(0.05, 1.5), st.integers(1, COUNT))
def test_a_stall_is_never_believed_not_even_while_its_frames_are_catching_up(start, seconds, count):
    assert missing((SPOKEN + stall(start, seconds))[:count]) == {}


@given(
    st.integers(1, 200), st.integers(8, 40), st.floats(0, 0.05), st.floats(0, 4), st.floats(0, 1), st.integers(0, 99)
)
def test_a_loss_is_measured_through_jitter_and_a_stall(first, count, spread, start, seconds, seed):
    arrivals = SPOKEN + jitter(spread, seed) + stall(start + 0.1, seconds)
    found = missing(arrivals, lost=range(first, first + count))
    assert sum(found.values()) == pytest.approx(count * FRAME, abs=0.07)


def test_losses_with_one_frame_between_them_are_both_found():
    found = missing(SPOKEN, lost=[*range(100, 108), *range(109, 115)])
    assert found == {108: pytest.approx(0.16), 115: pytest.approx(0.12)}


def test_a_worker_that_runs_late_does_not_blame_the_line():
    backlog = SPOKEN + 0.2 * (SPOKEN > 2)
    assert (missing(backlog, behind=0.1), list(missing(backlog))) == ({}, [101])


def heard(toy, samples, unsent=(), delay=None, rate=8000, **options):
    """The final of a call in real time."""
    stream, clock = toy.stream(sample_rate=rate, **options), CallClock()
    clock.real_time = True
    for number, frame in enumerate(chunks(pcm(soxr.resample(samples, 8000, rate)), rate // 25)):
        if number not in unsent:
            clock.admit(frame, stream, number * FRAME + (0 if delay is None else delay[number]))
            if found := finals(stream.feed(frame)):
                return found[0]
    return finals(stream.finish())[0]


NUMBER = say("0.6 1 0.1 2 0.1 3 0.1 5 2.0")
"""Its words begin at the frames 30, 50, 70 and 90."""


@settings(max_examples=30)
@given(st.integers(22, 97), st.sampled_from([8000, 16000]))
def test_300_ms_that_are_lost_from_a_number_leave_it_unsure(toy, first, rate):
    assert heard(toy, NUMBER, range(first, first + 15), rate=rate).confidence <= 0.3


def test_a_loss_in_the_last_word_is_settled_within_the_short_timer(toy):
    final = heard(toy, NUMBER, range(101, 116), length=4)
    assert (final.status, final.alternatives[0].digits) == ("no_match", "1235")


@settings(max_examples=20)
@given(st.floats(0.5, 2.5), st.floats(0.1, 1.2), st.sampled_from([None, 4]))
def test_a_stall_changes_nothing_in_the_final(toy, start, seconds, length):
    assert heard(toy, NUMBER, delay=stall(start, seconds), length=length) == heard(toy, NUMBER, length=length)


@pytest.mark.parametrize("lost", [range(5, 20), range(125, 140)], ids=["before", "after"])
def test_a_loss_in_the_silence_around_a_number_costs_nothing(toy, lost):
    assert heard(toy, NUMBER, lost).confidence > 0.9


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("hangover", [2, 5, 10, 20])
def test_suppressed_silence_costs_nothing(toy, hangover, rate):
    samples = say("0.6 12 0.5 3 0.9 5 2.0")
    loud = samples.reshape(-1, 160).std(axis=1) > 1e-3
    unsent = np.flatnonzero(np.convolve(loud, np.ones(hangover + 1))[: len(loud)] == 0)
    final = heard(toy, samples, unsent, rate=rate)
    assert (final.digits, final.confidence > 0.9) == ("1235", True)


def test_each_route_without_a_counter_finds_a_loss_unless_it_is_told_not_to(server):
    """The loss is long, so that a stall of this machine's own cannot hide it."""
    samples = join(say("0.6 123 5555555 8"), silence(3, 1e-4))

    def lost_seconds(route, query=""):
        call_id = uuid.uuid4().hex
        with server.connect(f"/v1/{route}?model=toy&call_id={call_id}{query}") as call:
            frames, began = calls.open_uncounted(call, route, samples), time.monotonic()
            for number, frame in enumerate(frames):
                time.sleep(max(0, began + number * FRAME - time.monotonic()))
                if not 82 <= number < 112:
                    call.send(frame)
            lines = wait_for(
                lambda: [line for line in server.log.splitlines() if call_id in line and '"final"' in line]
            )
        return json.loads(lines[0])["lost_seconds"]

    tried = [(route, "&wall_clock=true") if route == "stream" else (route,) for route in calls.UNCOUNTED]
    with ThreadPoolExecutor(20) as pool:
        *found, plain, told = pool.map(lambda own: lost_seconds(*own), [*tried, ("stream",), ("vosk", "&wall_clock=0")])
    assert found == [pytest.approx(0.6, abs=0.25)] * len(tried)
    assert (plain, told) == (0, 0)
