// The panel that mutes the numbers in a file, shows where they were, and plays the result.
import { decode } from "./audio.js";
import { post, request } from "./server.js";
import { valueOf } from "./settings.js";
import { Timeline } from "./timeline.js";
import { $ } from "./view.js";

const LARGEST_DRAWN = 20e6; // bytes
const WARNINGS = { other_language: "Some of the talk is in another language, and numbers in it were not muted." };
const timeline = new Timeline($("muted-timeline"), $("muted-track"), $("muted-wave"), $("muted-marks"));
let current = new AbortController();

const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

function say(message, kind = "") {
  Object.assign($("muted-status"), { textContent: message, className: kind });
}

async function mute(signal, file, firstPassOnly) {
  const query = new URLSearchParams({ fill: $("fill").value });
  if (valueOf("model")) query.set("model", valueOf("model"));
  if (firstPassOnly) query.set("second_pass", "off");
  const response = await post(`v1/redact?${query}`, file, $("key").value, signal, { Accept: "multipart/form-data" });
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

function clear() {
  current.abort();
  $("player").pause();
  $("muted").hidden = true;
  say("");
}

export async function redact(getFile) {
  clear();
  current = new AbortController();
  const { signal } = current;
  say("Listening for numbers…");
  try {
    const firstPassOnly = $("second_pass").closest("label").hidden || valueOf("second_pass") === "off";
    const { report, muted } = await mute(signal, await getFile(), firstPassOnly);
    const samples = muted.size < LARGEST_DRAWN && (await decode(await muted.arrayBuffer()).catch(() => null));
    signal.throwIfAborted();
    show(report, muted, samples);
    const outcome = report.spans.length ? `Muted ${counted(report.spans.length, "span")}.` : "Nothing was muted.";
    const warnings = report.warnings.map((name) => WARNINGS[name] ?? `Warning: ${name}.`);
    const weak = firstPassOnly ? ["There was no second pass, so numbers are easier to miss."] : [];
    say([outcome, ...warnings, ...weak].join(" "), warnings.length ? "bad" : "");
  } catch (error) {
    if (!signal.aborted) say(error.message, "bad");
  }
}

for (const id of ["model", "second_pass", "fill"]) $(id).addEventListener("input", clear);
$("mute-sample").onclick = () => redact(async () => (await request("page/synthetic-sample.wav")).blob());
$("mute-choose").onclick = () => $("mute-file").click();
$("mute-file").onchange = () => {
  const [file] = $("mute-file").files;
  $("mute-file").value = "";
  if (file) redact(() => file);
};
