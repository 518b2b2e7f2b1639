"""A real Asterisk, with callers who are played into Local channels or who call over SIP on loopback."""

import re
import shutil
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from support import phone
from support.servers import free_port, wait_for
from support.speech import ROOT, pcm, silence

EXAMPLE = ROOT / "examples" / "asterisk"
CORE_SOUNDS = [Path("/var/lib/asterisk/sounds/en"), Path("/usr/share/asterisk/sounds/en_US_f_Allison")]
MODULES = """
    res_timing_timerfd res_sorcery_config res_http_websocket res_websocket_client res_speech res_aeap res_speech_aeap
    app_dial app_exec app_originate app_playback app_read app_senddtmf app_speech_utils app_stack
    app_verbose bridge_simple chan_websocket codec_alaw codec_g722 codec_resample codec_ulaw format_sln format_wav
    func_channel func_logic func_sayfiles func_strings pbx_config res_agi res_clioriginate
"""
SIP_MODULES = """
    res_sorcery_memory res_sorcery_astdb res_pjproject res_pjsip res_pjsip_session res_pjsip_pubsub res_pjsip_sdp_rtp
    res_pjsip_endpoint_identifier_user res_rtp_asterisk chan_pjsip res_geolocation res_statsd
"""
_PLAN = """
[launch]
[caller]
[callee]
exten => over,1,Log(NOTICE,over ${ARG1} <${NUMBER}${ACCOUNT} ${CARD} ${EXPIRY} ${AMOUNT}> ${UNIQUEID} ${DIALSTATUS})
 same => n,Return()
"""


def core_sounds():
    return next((folder for folder in CORE_SOUNDS if (folder / "agent-pass.wav").exists()), None)


def example(server_url):
    """The example's files, as the manual says to install them."""
    files = {path.name: path.read_text() for path in EXAMPLE.glob("*.conf")}
    files["aeap.conf"] = files["aeap.conf"].replace("ws://127.0.0.1:8000", server_url.replace("http", "ws"))
    return files | {"extensions.conf": "#include digitline.conf\n#include payment.conf\n"}


def from_manual(heading, server_url):
    """The files in the first listing under a heading of docs/asterisk.md."""
    listing = (ROOT / "docs" / "asterisk.md").read_text().split(f"\n## {heading}\n")[1].split("```")[1]
    _, *parts = re.split(r"^; (\w+\.conf)\n", listing.replace("digitline:8000", server_url.split("//")[1]), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


class Pbx:
    def __init__(self, folder, process, sip_port):
        self.folder, self._process, self._sip_port = folder, process, sip_port
        self._plan = _PLAN
        self._read, self._log = threading.Lock(), ""

    @property
    def log(self):
        with self._read, (self.folder / "full").open("rb") as file:
            file.seek(len(self._log))
            self._log += file.read().decode("latin-1")
            return self._log

    def command(self, line):
        arguments = ["asterisk", "-C", self.folder / "asterisk.conf", "-rx", line]
        return subprocess.run(arguments, capture_output=True, text=True, timeout=30).stdout

    def place(self, calls, start, codec="ulaw"):
        """Dial `start` (context,extension) once for each name in `calls`, all at once.

        A caller is a list of samples to play and keys to press. After the last, the line stays open and quiet.
        """
        batch = next(iter(calls))
        self._plan += f"[launch](+)\nexten => {batch},1,NoOp()\n"
        for name in calls:
            self._plan += f" same => n,Originate(Local/{name}@callee/n,exten,caller,{name},1,30,aC({codec}))\n"
        for name, steps in calls.items():
            self._route(name, start)
            self._plan += f"[caller](+)\nexten => {name},1,NoOp()\n"
            for count, step in enumerate([*steps, silence(60, 1e-4)]):
                self._plan += f" same => n,{self._application(step, f'{name}-{count}')}\n"
        self._reload()
        self.command(f"channel originate Local/{batch}@launch application NoOp")
        wait_for(lambda: all(f"[{name}@callee:1]" in self.log for name in calls))

    def phone(self, calls, start, echo_db=None):
        """Call `start` over SIP once for each name in `calls`, all at once, and wait until all have been hung up on.

        A caller is a list of answers, each given when a prompt of the example has ended. One that is None is silence,
        and a function is called to give the answer. The caller presses 1 whenever an unsure answer is read back.
        """
        for name in calls:
            self._route(name, start)
        self._reload()
        with ThreadPoolExecutor(len(calls)) as pool:
            list(
                pool.map(lambda name: phone.call(self._sip_port, name, self._turns(name, calls[name]), echo_db), calls)
            )

    def _turns(self, name, answers):
        prompts = read = 0
        left = list(answers)

        def next_answer():
            nonlocal prompts, read
            log = self.log
            if len(log) == read or not left:
                return None
            read = len(log)
            ended = re.findall(r"(\S+)(?<!silence/1) silence/1\b", self.played(name))
            if len(ended) <= prompts:
                return None
            prompts += 1
            answer = "1" if ended[-1].startswith("payment/i-heard") else left.pop(0)
            return answer() if callable(answer) else answer

        return next_answer

    def _route(self, name, start):
        self._plan += f"[callee](+)\nexten => {name},1,Set(CHANNEL(hangup_handler_push)=callee,over,1({name}))\n"
        self._plan += f" same => n,Goto({start},1)\n"

    def _reload(self):
        (self.folder / "calls.conf").write_text(self._plan)
        self.command("dialplan reload")

    def _application(self, step, name):
        if isinstance(step, str):
            return f"SendDTMF({step},100,100)"
        write_sound(self.folder / f"{name}.sln", step)
        return f"Playback({self.folder / name})"

    def outcome(self, name, seconds=90):
        """Once the call is over: its NUMBER or its payment, and its UNIQUEID and DIALSTATUS."""
        deadline = time.monotonic() + seconds
        while not (over := re.search(rf"over: over {name} <(.*)> (\S+) ?(\w*)", self.log)):
            assert self._process.poll() is None, f"Asterisk has died: {self.log[-1500:]}"
            assert time.monotonic() < deadline, f"{name} is still on the line, after: {self.played(name)}"
            time.sleep(0.5)  # the log is long, and Asterisk needs the CPU to keep real time
        return over[1].strip(), over[2], over[3]

    def played(self, name):
        """What the caller was played, as one text: the arguments of each application that plays something."""
        players = "SpeechBackground|Playback|SayDigits|Read"
        channel = re.search(rf'\[{name}@callee:1\] Set\(("[^"]+")', log := self.log)
        found = re.findall(rf'\] ({players})\({re.escape(channel[1])}, "(.*)"\)', log) if channel else []
        return " ".join(arguments.split(",")[application == "Read"] for application, arguments in found)


def write_sound(path, samples):
    """In whole frames, since a short one crashes res_speech_vosk. Asterisk ends even a WAV of whole frames with one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pcm(np.pad(samples, (0, -len(samples) % 160))))


@contextmanager
def running(files, sounds=None, modules=(), sip=False):
    """Without a folder of `sounds`, every prompt that the files name is a fifth of a second of silence."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prefix = Path(shutil.which("asterisk")).resolve().parents[1]
        for data in prefix / "var/lib/asterisk", prefix / "share/asterisk", Path("/var/lib/asterisk"):
            if (data / "documentation").is_dir() and not (folder / "documentation").exists():
                (folder / "documentation").symlink_to(data / "documentation")
        (folder / "sounds").mkdir()
        if sounds:
            (folder / "sounds" / "en").symlink_to(sounds)
        else:
            for prompt in [*prompts_in(files), *(f"digits/{digit}" for digit in range(10))]:
                write_sound(folder / "sounds" / "en" / f"{prompt}.sln", silence(0.2))
        sip_port = free_port()
        if sip:
            files = files | {"pjsip.conf": phone.sip_settings(sip_port), "statsd.conf": "[general]\n"}
            modules = [*modules, *SIP_MODULES.split()]
        places = ["etc", "varlib", "db", "key", "data", "agi", "spool", "run", "log", "cache"]
        own = {
            "asterisk.conf": "[directories]\n" + "".join(f"ast{place}dir => {folder}\n" for place in places),
            "modules.conf": "[modules]\n" + "".join(f"load = {m}.so\n" for m in [*MODULES.split(), *modules]),
            "logger.conf": "[logfiles]\nfull => notice,warning,error,verbose(3)\n",
            "extensions.conf": "#tryinclude calls.conf\n" + files["extensions.conf"],
        }
        for file, text in (files | own).items():
            (folder / file).write_text(text)
        arguments = ["asterisk", "-f", "-C", folder / "asterisk.conf"]
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=folder)
        pbx = Pbx(folder, process, sip_port)
        try:
            wait_for(lambda: process.poll() is not None or "fully booted" in pbx.command("core waitfullybooted"))
            yield pbx
            assert process.poll() is None, pbx.log[-2000:]
        finally:
            process.kill()
            process.wait()


def prompts_in(files):
    named = re.findall(r"(?:Playback\(|SpeechBackground\(|Read\(\w+,|,s,1\()([a-z][\w/&-]*)", "".join(files.values()))
    return sorted({prompt for names in named for prompt in names.split("&")})
