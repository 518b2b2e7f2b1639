// Shows what the server says. Everything goes in as text, never as markup.
import { Timeline } from "./timeline.js";

export const $ = (id) => document.getElementById(id);
export const timeline = new Timeline($("timeline"), $("track"), $("wave"), $("marks"));

const PARTIAL_LAG = 0.2; // seconds by which a partial follows its digit
const CAUSES = {
  not_a_number: "That was not a number.",
  unclear: "That was not clear enough.",
  letters: "There were letters among the digits.",
  too_short: "That was too short for the answer expected.",
  too_long: "That was too long for the answer expected.",
  pattern: "That does not fit the pattern expected.",
  checksum: "Its check digit is wrong.",
  date: "That was a date, and not the number expected.",
  amount: "That was an amount of money, and not the number expected.",
  unfinished: "That was not finished.",
  excluded: "That was denied before.",
  not_listed: "That is not in the list.",
  out_of_range: "That is outside the range.",
  not_an_answer: "That was not the kind of answer expected.",
  no_such_date: "There is no such date.",
  second_pass_skipped: "This kind of answer needs the second pass.",
};
let settled = [];
let provisional = [];

const percent = (confidence) => `${Math.floor(confidence * 100)}%`;
const tone = (confidence) => (confidence >= 0.9 ? "sure" : "unsure");

export function say(message, kind = "") {
  Object.assign($("status"), { textContent: message, className: kind });
}

export function reset(message, seconds) {
  timeline.clear(seconds);
  clearResult(message);
}

// The waveform stays, since the times of a call go on.
export function clearResult(message) {
  settled = [];
  provisional = [];
  timeline.show([]);
  headline("– – – –", "waiting");
  $("details").hidden = true;
  $("passes").textContent = "";
  say(message);
}

export function showPartial({ digits, value = digits }) {
  provisional = [...digits].map((digit, index) => {
    const end = Math.max(timeline.seconds - PARTIAL_LAG, 0.1);
    const start = Math.max(end - 0.25, 0);
    return { start, end, ...provisional[index], digits: digit, note: "…", tone: "waiting" };
  });
  timeline.show([...settled, ...provisional]);
  headline(value || "– – – –", "waiting");
}

export function showFinals(finals) {
  for (const final of finals) {
    const rejected = final.status === "no_match" ? [{ ...final, digits: "?", note: "", tone: "bad" }] : [];
    const words = wordsOf(final).map((word) => ({
      ...word,
      digits: final.kind === "digits" ? word.digits || "·" : word.word,
      spelt: final.kind !== "digits",
      note: percent(word.confidence),
      tone: tone(word.confidence),
    }));
    settled.push(...rejected, ...words);
  }
  provisional = [];
  timeline.show(settled);

  const matches = finals.filter((final) => final.value);
  const rejections = finals.filter((final) => final.status === "no_match");
  const causes = [...new Set(rejections.map(({ cause }) => CAUSES[cause] ?? `It was refused: ${cause}.`))].join(" ");
  if (matches.length) {
    const confidence = Math.min(...matches.map((match) => match.confidence));
    headline(matches.map((match) => match.value).join(" "), tone(confidence));
    const others = rejections.length ? ` No match for ${rejections.length} more: ${causes}` : "";
    const phrase = matches.some(({ kind }) => kind === "phrase") ? " of a phrase" : "";
    say(`Match${phrase}, with ${percent(confidence)} confidence.${others}`);
  } else if (rejections.length) {
    headline("No match", "bad");
    say(causes);
  } else {
    headline("No input", "waiting");
    say("Nothing was said.");
  }
  $("passes").textContent = describePasses(finals);
  const span = (word) => `${word.start.toFixed(2)}–${word.end.toFixed(2)}`;
  fill($("words"), finals.flatMap(wordsOf).map((w) => [w.digits, w.word, span(w), percent(w.confidence)]));
  const precise = (confidence) => (confidence < 0.001 ? "under 0.1%" : `${(confidence * 100).toFixed(1)}%`);
  const alternatives = finals.flatMap((final) => final.alternatives);
  fill($("alternatives"), alternatives.map((one) => [one.value ?? one.digits, precise(one.confidence)]));
  $("words").closest("table").classList.toggle("spelt", finals.every(({ kind }) => kind !== "digits"));
  $("words").closest("section").hidden = !$("words").rows.length;
  $("details").hidden = !$("alternatives").rows.length;
}

// An answer that has no words of its own is shown as one word.
function wordsOf(final) {
  return final.value && !final.words.length ? [{ ...final, digits: final.value, word: final.text || final.value }] : final.words;
}

function describePasses(finals) {
  const spoken = finals.filter((final) => final.source === "speech" && final.status !== "no_input");
  const again = spoken.filter((final) => final.second_pass).length;
  if (spoken.some((final) => final.second_pass_skipped)) return "The server was too busy for the second pass.";
  if (!again) return spoken.length ? "Heard by the first pass alone." : "";
  return `The second pass was used${again < spoken.length ? ` for ${again} of ${spoken.length}` : ""}.`;
}

function headline(text, kind) {
  Object.assign($("digits"), { textContent: text, className: kind });
}

function fill(body, rows) {
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
}
