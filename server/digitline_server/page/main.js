// The controls, and the two ways to the server: a live stream and an upload.
import { RATE, decode, listen, play, toMulaw } from "./audio.js";
import { $, reset, say, showFinals, showPartial, timeline } from "./view.js";

const LARGEST_DRAWN = 20e6; // bytes; a larger file is recognised, but its waveform is not drawn
let current = new AbortController(); // whatever is under way
let stopListening = null;
let models = [];
let fileName = "number.wav";

function address(route, more = {}) {
  const choice = $("expect").value;
  const query = new URLSearchParams(choice === "other" ? { length: $("length").value } : choice);
  if (!$("model-label").hidden) query.set("model", $("model").value);
  if (!$("second-label").hidden && $("second").value) query.set("second_pass", $("second").value);
  for (const [name, value] of Object.entries({ alternatives: 3, ...more })) if (value) query.set(name, value);
  return new URL(`v1/${route}?${query}`, document.baseURI).href;
}

function showModel() {
  const model = models.find(({ id }) => id === $("model").value);
  $("second-label").hidden = !model?.second_pass;
  $("second").options[0].text = model?.needs_second_pass ? "The model's choice" : "When unsure";
  const weak = model?.needs_second_pass && !model.second_pass;
  const foreign = model && model.language !== "en";
  const answer = new URLSearchParams($("expect").value).get("expect");
  const deaf = model && !model.second_pass && answer && answer !== "yes_no";
  $("note").hidden = !weak && !foreign && !answer;
  $("note").textContent = [
    answer ? "The sample is a number, so use the microphone or a file for this kind of answer." : "",
    foreign ? "The sample is in English, so use the microphone or a file with this model." : "",
    weak || deaf ? "It needs the second pass, and the server has no encoder: run “digitline download-encoder” there." : "",
  ].join(" ");
}

function nameOf({ id, language }) {
  try {
    return `${new Intl.DisplayNames("en", { type: "language" }).of(language)} (${id})`;
  } catch {
    return id; // its language is not a language tag
  }
}

function showCurl() {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = $("key").value ? ' -H "Authorization: Bearer $DIGITLINE_API_KEY"' : "";
  const name = /[;,"]/.test(fileName) ? JSON.stringify(fileName) : fileName; // curl's own quoting
  $("length-label").hidden = $("expect").value !== "other";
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

// `source(onFrame, end)` starts the audio, and returns a function that stops it.
async function call(signal, source) {
  const socket = new WebSocket(address("stream", { encoding: "mulaw", token: $("key").value }).replace(/^http/, "ws"));
  let stop = null;
  let ready = false;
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
      socket.onclose = ({ code }) => {
        const cause = ready ? "The connection was lost." : "The server refused the call. Does it need an API key?";
        return code === 1000 ? resolve() : reject(new Error(cause));
      };
      socket.onmessage = async ({ data }) => {
        const message = JSON.parse(data);
        if (message.type === "partial") showPartial(message);
        if (message.type === "final") showFinals([message]);
        if (message.type === "error") reject(new Error(message.message));
        if (message.type !== "ready") return;
        ready = true;
        stop = await source(onFrame, end).catch(reject);
        if (socket.readyState !== WebSocket.OPEN) silence();
      };
    });
  } finally {
    silence();
    socket.onmessage = null;
    socket.close();
  }
}

function showListening(stop) {
  stopListening = stop;
  $("mic").textContent = stop ? "Stop" : "Use the microphone";
  $("mic").classList.toggle("live", Boolean(stop));
}

async function useMicrophone(signal) {
  reset("Opening the microphone…");
  await call(signal, async (onFrame, end) => {
    const stop = await listen(onFrame);
    if (!signal.aborted) {
      showListening(end);
      say("Listening. Pause to end a number.");
    }
    return stop;
  }).finally(() => showListening(null));
}

async function playSample(signal) {
  const samples = await decode(await (await fetch("page/synthetic-sample.wav", { signal })).arrayBuffer());
  signal.throwIfAborted();
  reset("Playing the sample…", samples.length / RATE);
  await call(signal, async (onFrame, end) => play(samples, onFrame, end));
}

async function upload(signal, file) {
  fileName = file.name;
  showCurl();
  reset(`Uploading ${file.name}…`);
  const body = new FormData();
  body.set("file", file);
  const headers = $("key").value ? { Authorization: `Bearer ${$("key").value}` } : {};
  const answer = await (await fetch(address("recognize"), { method: "POST", body, headers, signal })).json();
  if (answer.error) throw new Error(answer.error.message);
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
  document.body.classList.toggle("dropping", event.type === "dragover");
  const [file] = event.type === "drop" ? event.dataTransfer.files : [];
  if (file) run((signal) => upload(signal, file));
};
document.oninput = () => {
  showModel();
  showCurl();
};
showCurl();

({ data: models } = await (await fetch("v1/models")).json());
$("model").append(...models.map((model) => new Option(nameOf(model), model.id, model.default, model.default)));
$("model-label").hidden = models.length < 2;
showModel();
showCurl();
