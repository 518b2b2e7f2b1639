// The controls, and the two ways to the server: a live stream and an upload.
import { RATE, decode, listen, play, toMulaw } from "./audio.js";
import { redact } from "./redact.js";
import { post, request, whyRefused } from "./server.js";
import { address, loadModels, options, showSettings } from "./settings.js";
import { $, clearResult, reset, say, showFinals, showPartial, timeline } from "./view.js";

const LARGEST_DRAWN = 20e6; // bytes; a larger file is recognised, but its waveform is not drawn
const LISTENING = "Listening. Pause to end an answer.";
let current = new AbortController(); // whatever is under way
let stopListening = null;
let configure = null; // gives the microphone's call the settings as they are now
let fileName = "number.wav";

function showCurl() {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = $("key").value ? ' -H "Authorization: Bearer $DIGITLINE_API_KEY"' : "";
  const name = /[;,"]/.test(fileName) ? JSON.stringify(fileName) : fileName; // curl's own quoting
  $("curl").textContent = `curl${key} -F ${quote(`file=@${name}`)} ${quote(address("recognize"))}`;
}

// Starts one thing, having stopped the last.
async function run(work) {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  try {
    await work(signal);
  } catch (error) {
    if (!signal.aborted) say(error.message, "bad");
  }
}

// `source(onFrame, end, next)` starts the audio, and returns a function that stops it.
async function call(signal, source) {
  const socket = new WebSocket(address("stream", { encoding: "mulaw", token: $("key").value }).replace(/^http/, "ws"));
  let stop = null;
  let ready = false;
  let marks = 0; // until these have come back, events belong to earlier settings
  const next = () => {
    socket.send(JSON.stringify({ type: "configure", ...options() }));
    socket.send('{"type": "mark"}');
    marks += 1;
  };
  const silence = () => {
    stop?.();
    stop = null;
  };
  const onFrame = (samples) => {
    socket.send(toMulaw(samples));
    timeline.append(samples);
  };
  const end = () => {
    silence();
    socket.send('{"type": "end"}');
  };
  try {
    await new Promise((resolve, reject) => {
      signal.onabort = resolve;
      socket.onclose = async ({ code }) => {
        if (code === 1000) return resolve();
        reject(new Error(ready ? "The connection to the server was lost." : await whyRefused($("key").value)));
      };
      socket.onmessage = async ({ data }) => {
        const message = JSON.parse(data);
        if (message.type === "mark") marks -= 1;
        if (message.type === "partial" && !marks) showPartial(message);
        if (message.type === "final" && !marks) showFinals([message]);
        if (message.type === "error") reject(new Error(message.message));
        if (message.type !== "ready") return;
        ready = true;
        stop = await source(onFrame, end, next).catch(reject);
        if (socket.readyState !== WebSocket.OPEN) silence();
      };
    });
  } finally {
    silence();
    socket.onmessage = socket.onclose = null;
    socket.close();
  }
}

function showListening(stop, next) {
  stopListening = stop;
  configure = stop && (() => {
    next();
    clearResult(LISTENING);
  });
  $("mic").textContent = stop ? "Stop" : "Use the microphone";
  $("mic").classList.toggle("live", Boolean(stop));
}

async function useMicrophone(signal) {
  reset("Opening the microphone…");
  await call(signal, async (onFrame, end, next) => {
    const stop = await listen(onFrame);
    if (!signal.aborted) {
      showListening(end, next);
      say(LISTENING);
    }
    return stop;
  }).finally(() => showListening(null));
}

async function playSample(signal) {
  reset("Fetching the sample…");
  const samples = await decode(await (await request("page/synthetic-sample.wav", { signal })).arrayBuffer());
  signal.throwIfAborted();
  reset("Playing the sample…", samples.length / RATE);
  await call(signal, async (onFrame, end) => play(samples, onFrame, end));
}

async function upload(signal, file) {
  fileName = file.name;
  showCurl();
  reset(`Uploading ${file.name}…`);
  const answer = await (await post(address("recognize"), file, $("key").value, signal)).json();
  // The browser cannot decode every format that the server can. Then the digits stand over a flat line.
  const samples = file.size < LARGEST_DRAWN && (await decode(await file.arrayBuffer()).catch(() => null));
  signal.throwIfAborted();
  timeline.clear(answer.duration);
  if (samples) timeline.append(samples, false);
  showFinals(answer.numbers);
}

$("mic").onclick = () => (stopListening ? stopListening() : run(useMicrophone));
$("sample").onclick = () => run(playSample);
$("choose").onclick = () => $("file").click();
$("file").onchange = () => {
  const [file] = $("file").files;
  $("file").value = "";
  if (file) run((signal) => upload(signal, file));
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  const toMute = $("mute").contains(event.target);
  document.body.classList.toggle("dropping", event.type === "dragover" && !toMute);
  $("mute").classList.toggle("dropping", event.type === "dragover" && toMute);
  const [file] = event.type === "drop" ? event.dataTransfer.files : [];
  if (file && toMute) redact(() => file);
  else if (file) run((signal) => upload(signal, file));
};

// A result belongs to the settings that gave it. The microphone stays on, and takes a setting once it is complete.
$("settings").oninput = ({ target }) => {
  showSettings();
  showCurl();
  if (target === $("key") || configure) return;
  current.abort();
  reset("Ready.");
};
$("settings").onchange = ({ target }) => target === $("key") || configure?.();

showCurl();
await loadModels();
showSettings();
showCurl();
