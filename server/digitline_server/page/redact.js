// The panel that mutes the numbers in a file, shows where they were, and plays the result.
import { decode } from "./audio.js";
import { Timeline } from "./timeline.js";
import { $ } from "./view.js";

const LARGEST_DRAWN = 20e6; // bytes
const timeline = new Timeline($("muted-timeline"), $("muted-track"), $("muted-wave"), $("muted-marks"));
let current = new AbortController();

const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

function say(message, kind = "") {
  Object.assign($("muted-status"), { textContent: message, className: kind });
}

async function request(signal, file, firstPassOnly) {
  const query = new URLSearchParams({ fill: $("fill").value });
  if (!$("model-label").hidden) query.set("model", $("model").value);
  if (firstPassOnly) query.set("second_pass", "off");
  const body = new FormData();
  body.set("file", file);
  const headers = { Accept: "multipart/form-data" };
  if ($("key").value) headers.Authorization = `Bearer ${$("key").value}`;
  const response = await fetch(`v1/redact?${query}`, { method: "POST", body, headers, signal });
  if (!response.ok) throw new Error((await response.json()).error.message);
  const parts = await response.formData();
  return { report: JSON.parse(parts.get("report")), muted: parts.get("file") };
}

function show({ duration, spans }, muted, samples) {
  URL.revokeObjectURL($("player").src);
  $("player").src = $("save").href = URL.createObjectURL(muted);
  $("save").download = muted.name;
  $("muted").hidden = false;
  timeline.clear(duration);
  if (samples) timeline.append(samples, false);
  timeline.show(spans.map((span) => ({ ...span, digits: "", note: counted(span.digit_count, "digit"), tone: "bad" })));
  $("spans").replaceChildren();
  for (const { start, end, digit_count } of spans) {
    const row = $("spans").insertRow();
    for (const cell of [start.toFixed(2), end.toFixed(2), digit_count]) row.insertCell().textContent = cell;
  }
  $("spans").closest("table").hidden = !spans.length;
}

async function redact(getFile) {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  $("player").pause();
  $("muted").hidden = true;
  say("Listening for numbers…");
  try {
    const firstPassOnly = $("second-label").hidden || $("second").value === "off";
    const { report, muted } = await request(signal, await getFile(), firstPassOnly);
    const samples = muted.size < LARGEST_DRAWN && (await decode(await muted.arrayBuffer()).catch(() => null));
    signal.throwIfAborted();
    show(report, muted, samples);
    const outcome = report.spans.length ? `Muted ${counted(report.spans.length, "span")}.` : "Nothing was muted.";
    say(firstPassOnly ? `${outcome} There was no second pass, so numbers are easier to miss.` : outcome);
  } catch (error) {
    if (!signal.aborted) say(error.message, "bad");
  }
}

$("mute-sample").onclick = () => redact(async () => (await fetch("page/synthetic-sample.wav")).blob());
$("mute-choose").onclick = () => $("mute-file").click();
$("mute-file").onchange = () => {
  const [file] = $("mute-file").files;
  $("mute-file").value = "";
  if (file) redact(() => file);
};
