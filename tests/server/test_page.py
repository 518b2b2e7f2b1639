"""The try-it page in headless Chromium, with a WAV file for a microphone. SCREENSHOTS=FOLDER keeps pictures of it."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import get_args

import pytest
import soxr
from playwright.sync_api import expect, sync_playwright

from digitline.events import Cause
from digitline.models.files import shipped_models
from support.answers import spoken
from support.recordings import RECORDINGS
from support.servers import environment, serving
from support.speech import DATA, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, file_bytes, join, keys, silence

OWN_ADDRESSES = "http://127.0.0.1", "blob:http://127.0.0.1"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium")
    microphone = tmp_path_factory.mktemp("page") / "microphone.wav"
    microphone.write_bytes(file_bytes(soxr.resample(join(silence(1), SAMPLE, silence(3)), 8000, 48000), 48000))
    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream", "--disable-gpu", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=[*flags, f"--use-file-for-fake-audio-capture={microphone}"]
        )


@pytest.fixture
def page(browser):
    """It may load nothing from elsewhere, and raise no error."""
    page, faults = browser.new_page(viewport={"width": 940, "height": 900}), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(OWN_ADDRESSES) or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def photograph(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def drop_the_sample(page, target):
    transfer = page.evaluate_handle(
        "bytes => { const t = new DataTransfer(); t.items.add(new File([new Uint8Array(bytes)], 'a.wav')); return t }",
        list(SAMPLE_PATH.read_bytes()),
    )
    page.dispatch_event(target, "drop", {"dataTransfer": transfer})


def test_the_microphone_takes_a_new_setting_while_it_is_on(page, server):
    page.goto(server.url)
    page.get_by_label("Expect").select_option(label="4 digits")
    page.get_by_role("button", name="Use the microphone").click()
    expect(page.locator(".mark.waiting").first).to_be_visible()
    expect(page.locator("#status")).to_contain_text("too long")
    page.get_by_label("Expect").select_option(label="Any number")
    expect(page.locator("#status")).to_contain_text("Listening")
    expect(page.locator("#status")).to_contain_text("Match")
    expect(page.locator("#digits")).to_have_text(SAMPLE_DIGITS)
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("button", name="Use the microphone")).to_be_visible()


def test_the_sample_by_keyboard(page, server):
    page.goto(server.url)
    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    expect(page.locator("#words tr")).to_have_count(7)
    expect(page.locator("#digits")).to_have_text(SAMPLE_DIGITS)
    expect(page.locator(".mark")).to_have_count(7)
    expect(page.locator("#alternatives td").first).to_have_text(SAMPLE_DIGITS)


def test_files_and_constraints_at_a_phones_width(page, server):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(server.url)
    page.set_input_files("#file", {"name": "<img src=x>.gsm", "mimeType": "", "buffer": RECORDINGS["call.gsm"](SAMPLE)})
    expect(page.locator("#digits")).to_have_text(SAMPLE_DIGITS)
    expect(page.locator("#curl")).to_contain_text("<img src=x>.gsm")
    page.get_by_label("Expect").select_option(label="Card number")
    expect(page.locator("#curl")).to_contain_text("checksum=luhn")
    expect(page.locator("#digits")).not_to_have_text(SAMPLE_DIGITS)
    drop_the_sample(page, "body")
    expect(page.locator("#digits")).to_have_text("No match")
    expect(page.locator("#status")).to_contain_text("too short")
    expect(page.locator("#passes")).to_contain_text("first pass alone")
    expect(page.get_by_label("Second pass")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#passes").evaluate("line => line.getBoundingClientRect().bottom + scrollY") < 500
    photograph(page, "phone")


def test_every_cause_has_its_own_words(page, server):
    page.goto(server.url)
    script = """async causes => {
        const { showFinals } = await import("./page/view.js");
        return causes.map((cause) => {
            showFinals([{ status: "no_match", cause, start: 0, end: 1, words: [], alternatives: [] }]);
            return document.getElementById("status").textContent;
        });
    }"""
    texts = page.evaluate(script, get_args(Cause))
    assert len(set(texts)) == len(texts)
    assert not [text for text in texts if "refused:" in text]


def test_the_settings(page, encoder_folder, tmp_path):
    (tmp_path / "accounts.txt").write_text("9999999\n")
    lists = f"accounts={tmp_path / 'accounts.txt'}"
    with serving(encoder=encoder_folder, models=f"small={DATA / 'format-1.dlm'}", lists=lists) as server:
        page.goto(server.url)
        expect(page.locator("#model option")).to_have_count(len(shipped_models()) + 1)
        page.get_by_label("Second pass").select_option(label="Always")
        page.get_by_role("button", name="Play the sample").click()
        expect(page.locator("#passes")).to_have_text("The second pass was used.")
        expect(page.locator("#digits")).to_have_text(SAMPLE_DIGITS)
        photograph(page, "try-it")
        page.get_by_label("Among").fill("accounts")
        page.set_input_files("#file", SAMPLE_PATH)
        expect(page.locator("#status")).to_have_text("That is not in the list.")
        page.get_by_label("Expect").select_option(label="Date, day first")
        date = {"name": "a.wav", "mimeType": "", "buffer": file_bytes(spoken("1962-05-09"))}
        page.set_input_files("#file", date)
        for place in "#digits", "#alternatives td":
            expect(page.locator(place).first).to_have_text("1962-05-09")
        expect(page.locator("#words")).to_contain_text("may")
        photograph(page, "date")
        page.get_by_label("Lowest value").fill("1990-01-01")
        page.get_by_label("Highest value").fill("today")
        page.set_input_files("#file", date)
        expect(page.locator("#status")).to_have_text("That is outside the range.")
        page.locator("#phrases").fill("agreed:yes,agent")
        page.set_input_files("#file", {"name": "a.wav", "mimeType": "", "buffer": file_bytes(spoken("yes"))})
        expect(page.locator("#digits")).to_have_text("agreed")
        expect(page.locator("#status")).to_contain_text("Match of a phrase")
        page.locator("#phrases").fill("")
        page.get_by_label("Expect").select_option(label="Any number")
        page.get_by_label("Model").select_option("small")
        expect(page.get_by_label("Second pass")).to_be_hidden()
        expect(page.locator("#curl")).to_contain_text("model=small&alternatives")
        page.set_input_files("#file", SAMPLE_PATH)
        expect(page.locator("#passes")).to_contain_text("first pass alone")


def test_an_api_key_and_the_curl_line(page, tmp_path):
    recording = tmp_path / "it's; $(a) pin.wav"
    recording.write_bytes(SAMPLE_PATH.read_bytes())
    with serving(api_keys="open-sesame") as server:
        page.goto(server.url)
        page.get_by_role("button", name="Play the sample").click()
        expect(page.locator("#status")).to_contain_text("API key")
        page.get_by_label("API key").fill("open-sesame")
        page.get_by_role("button", name="Play the sample").click()
        expect(page.locator("#status")).to_contain_text("Match")
        page.set_input_files("#file", recording)
        expect(page.locator("#curl")).to_contain_text("pin.wav")
        line = page.locator("#curl").inner_text()
        variables = environment(api_key="open-sesame") | {"no_proxy": "127.0.0.1"}
        answer = subprocess.run(line, shell=True, cwd=tmp_path, env=variables, capture_output=True, text=True)
    page.get_by_role("button", name="Use the microphone").click()
    expect(page.locator("#status")).to_contain_text("cannot be reached")
    assert "open-sesame" not in line
    assert f'"digits":"{SAMPLE_DIGITS}"' in answer.stdout


def test_muting_shows_the_spans_and_plays_the_result(page, server):
    page.goto(server.url)
    recording = file_bytes(join(silence(1), keys("4172"), silence(8), keys("911"), silence(1)), subtype="ULAW")
    page.set_input_files("#mute-file", {"name": "call.wav", "mimeType": "audio/wav", "buffer": recording})
    expect(page.locator("#muted-status")).to_contain_text("Muted 2 spans. There was no second pass")
    expect(page.locator("#muted-marks .mark")).to_have_text(["4 digits", "3 digits"])
    page.locator("#player").evaluate("player => player.play()")
    assert page.locator("#player").evaluate("player => player.duration") == pytest.approx(11.12, abs=0.01)
    expect(page.get_by_text("listen to the muted copy")).to_be_visible()
    photograph(page, "redaction")
    page.set_input_files("#mute-file", {"name": "empty.wav", "mimeType": "audio/wav", "buffer": b""})
    expect(page.locator("#muted-status")).to_contain_text("empty")
    expect(page.locator("#player")).to_be_hidden()
    page.get_by_label("What replaces a number").select_option("tone")
    page.get_by_role("button", name="Mute the sample").click()
    expect(page.locator("#spans tr")).to_have_count(1)
    page.get_by_label("What replaces a number").select_option("silence")
    expect(page.locator("#player")).to_be_hidden()
    drop_the_sample(page, "#mute h2")
    expect(page.locator("#muted-status")).to_contain_text("Muted 1 span.")
    expect(page.locator("#status")).to_have_text("Ready.")
