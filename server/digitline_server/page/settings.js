// The settings: which of them apply to the chosen kind of answer, and the options that they stand for.
import { request } from "./server.js";
import { $, say } from "./view.js";

const EXAMPLE_MENU = "pay:pay a bill|make a payment,balance:my balance,human:agent|operator";
const BOUNDS = { amount: ["1.00", "500.00"], date: ["1900-01-01", "today"], expiry: ["today", "2040-12"] };
const TYPED = ["length", "phrases", "among", "min_value", "max_value", "model", "second_pass"]; // each is a control's id
let models = [];

const chosen = () => Object.fromEntries(new URLSearchParams($("expect").value));
const show = (id, shown) => ($(id).closest("label").hidden = !shown);

export const valueOf = (id) => ($(id).closest("label").hidden ? "" : $(id).value.trim());

// Every option that the page can set is named, so that `configure` also takes back the ones that are now empty.
export function options() {
  const typed = Object.fromEntries(TYPED.map((id) => [id, valueOf(id)]));
  return { expect: "", checksum: "", date_order: "", ...typed, ...chosen(), alternatives: 3 };
}

export function address(route, more = {}) {
  const query = new URLSearchParams(Object.entries({ ...options(), ...more }).filter(([, value]) => value));
  return new URL(`v1/${route}?${query}`, document.baseURI).href;
}

export function showSettings() {
  const model = models.find(({ id }) => id === $("model").value);
  const kind = chosen().expect ?? "digits";
  show("length", $("expect").selectedOptions[0].id === "other");
  show("among", kind === "digits" || kind === "code");
  ["min_value", "max_value"].forEach((id, end) => {
    show(id, BOUNDS[kind]);
    $(id).placeholder = BOUNDS[kind]?.[end] ?? "";
  });
  show("model", models.length > 1);
  show("second_pass", model?.second_pass);
  $("second_pass").options[0].text = model?.needs_second_pass ? "The model's choice" : "When unsure";
  const needsEncoder = model?.needs_second_pass || valueOf("phrases") || !["digits", "yes_no"].includes(kind);
  const notes = [
    kind !== "digits" && "The sample is a number, so use the microphone or a file for this kind of answer.",
    model && model.language !== "en" && "The sample is in English, so use the microphone or a file with this model.",
    model && !model.second_pass && needsEncoder &&
      "It needs the second pass, and the server has no encoder: run “digitline download-encoder” there.",
  ].filter(Boolean);
  Object.assign($("note"), { textContent: notes.join(" "), hidden: !notes.length });
}

function nameOf({ id, language }) {
  try {
    return `${new Intl.DisplayNames("en", { type: "language" }).of(language)} (${id})`;
  } catch {
    return id; // its language is not a language tag
  }
}

export async function loadModels() {
  try {
    ({ data: models } = await (await request("v1/models")).json());
  } catch (error) {
    say(error.message, "bad");
  }
  $("model").append(...models.map((model) => new Option(nameOf(model), model.id, model.default, model.default)));
}

// A range belongs to one kind of answer, and so does a menu.
$("expect").oninput = () => {
  $("min_value").value = $("max_value").value = "";
  if (chosen().expect === "phrase") $("phrases").value ||= EXAMPLE_MENU;
  else if ($("phrases").value === EXAMPLE_MENU) $("phrases").value = "";
};
