import { byId, definitions, element, rebuild, sentence, setText, show, showText } from "../dom.js";
import { act, actAndGo, complain, on, request, state, tell } from "../link.js";
import { areLightsOn, needsLights } from "../views/lights.js";
import { soundCue } from "../views/sound.js";

const SECONDS_A_CUE = 8.5, REST_SECONDS = 60, WORDS = { good: ["✓ Good", "good"], marginal: ["~ Marginal", ""], poor: ["✕ Poor", "bad"], unknown: ["? Unknown", ""] };
const form = byId("teach-form"), kind = () => form.querySelector("[name=kind]:checked")?.value ?? state.presets[0].name;
const classes = () => byId("classes").value.split(",").map((name) => name.trim()).filter(Boolean);
const frequencies = () => byId("hz").value.split(/[\s,;]+|hz/i).filter(Boolean).join(",");
const takesFrequencies = () => state.presets.some((preset) => preset.name === kind() && preset.example_hz);
const files = () => [...byId("earlier-files").querySelectorAll(":checked")].map((box) => box.value);
let earlier = [], listedFor, dismissed, shown, taught, person, events;

let planned = "", plannedFor;

/** What the form's button will do, as eegedge words it. The page is drawn again when that has come. */
export function plannedCall() {
  const query = new URLSearchParams({ kind: kind(), hz: takesFrequencies() ? frequencies() : "", classes: classes().join(","), trials: byId("trials").value });
  const key = JSON.stringify([String(query), state.calls.check, state.memory.person, state.saved]);
  if (key === plannedFor) return planned;
  plannedFor = key;
  fetch(`call?${query}`).then((response) => response.json()).then(({ call }) => {
    if (key !== plannedFor) return;
    planned = call ?? "";
    tell("state");
  }, () => {});
  return planned;
}

function offerPresets() {
  if (form.querySelectorAll("[name=kind]").length > 1) return;
  byId("own-choice").before(...state.presets.map(({ name, title, how }, index) =>
    element("label", { className: "choice" }, element("input", { type: "radio", name: "kind", value: name, checked: !index }),
      element("span", {}, element("strong", {}, title), element("small", {}, `${how} Nothing to record.`)))));
}

function renderForm() {
  const isOwn = kind() === "own", isFile = state.source.is_file, cues = classes().length * byId("trials").value;
  const fitting = earlier.filter((recording) => Object.keys(recording.cues).every((name) => classes().includes(name)));
  show("flicker-fields", takesFrequencies());
  show("own-fields", isOwn);
  show("cue-fields", !isFile);
  show("events-field", isFile);
  if (events !== state.source.events) byId("events").value = events = state.source.events;
  if (person !== state.memory.person && document.activeElement !== byId("person")) byId("person").value = person = state.memory.person;
  show("earlier", fitting.length && !isFile);
  show("train-only", isOwn && fitting.length && !isFile);
  showText("train-missing", state.missing.train && sentence(state.missing.train));
  setText("teach-go", !isOwn ? "Make the switch" : isFile ? "Train on its cues" : "Start recording");
  setText("plan", isFile ? "A recording cannot follow cues, so this trains on those that it holds. Trying it on the same recording then flatters it."
    : `About ${Math.max(1, Math.round((cues * SECONDS_A_CUE + REST_SECONDS) / 60))} minutes. Act from when a word shows until it goes. In between, relax and look at the cross.`);
  rebuild("earlier-files", [fitting, state.memory.unticked], () => fitting.map(({ file, cues }) =>
    element("label", { className: "tick" }, element("input", { type: "checkbox", value: file, checked: !state.memory.unticked.includes(file) }),
      `${file}: ${Object.entries(cues).map(([name, count]) => `${name} (${count})`).join(", ")}`)));
}

function switchRow({ run, person, date, classes, verdict }) {
  const open = () => actAndGo("try", "open", { run });
  return element("div", { className: "saved" },
    element("span", {}, element("strong", {}, classes.join(", ")), element("small", { className: "dim" }, [person, date, run].filter(Boolean).join(" · "))),
    element("span", { className: `pill ${WORDS[verdict]?.[1] ?? "quiet"}`, hidden: !verdict }, WORDS[verdict]?.[0] ?? verdict),
    element("button", { onclick: open, ariaLabel: `Open ${run}` }, "Open"));
}

function renderRecording({ cue, done, total, faults, paused, rest_seconds: rest }) {
  const [large, hint] =
    state.link !== "running" ? ["Waiting for the signal", "What was recorded is kept. It goes on when the headset is back."]
    : faults.length ? ["Paused: an electrode has failed", `${faults.join(" ")} The spoiled cues will be repeated.`]
    : paused && needsLights() && !areLightsOn() ? ["Start the lights", "Then look at the light that is framed. In between, look at none."]
    : paused ? ["Paused", "A cue that was cut short will be repeated."]
    : cue ? [cue, cue in state.taught_lights ? "Look at the framed light" : "Keep it up"]
    : ["+", rest ? `Rest for ${Math.ceil(rest)} more seconds` : "Relax"];
  const isCued = large === cue;
  setText("cue", large);
  byId("cue").ariaLabel = large === "+" ? "Relax" : large;
  setText("cue-hint", hint);
  byId("cue").classList.toggle("small", !isCued && large !== "+");
  byId("cue").parentNode.classList.toggle("cued", isCued);
  Object.assign(byId("recorded"), { max: total, value: done });
  setText("recorded-text", `${done} of ${total} cues`);
  setText("pause", paused ? "Go on" : "Pause");
  show("pause", !needsLights() || areLightsOn());
  byId("recording").classList.toggle("with-lights", needsLights());
  soundCue(isCued ? cue : null);
}

function renderVerdict(verdict) {
  setText("verdict-word", WORDS[verdict.word][0]);
  byId("verdict-word").className = `pill ${WORDS[verdict.word][1]}`;
  setText("verdict-sentence", verdict.sentence.replace(/^Verdict: \w+\. /, ""));
  setText("verdict-next", `Next: ${verdict.next}`);
  rebuild("verdict-lines", verdict.lines, definitions);
  rebuild("verdict-notes", verdict.notes, (notes) => notes.map((note) => element("p", {}, note)));
  byId("to-try").className = verdict.word === "poor" ? "" : "main";
  byId("more").className = verdict.word === "poor" ? "main" : "";
  const plot = `plot?run=${encodeURIComponent(verdict.run)}`;
  if (byId("plot").getAttribute("src") !== plot) byId("plot").src = plot;
}

async function listEarlier() {
  const key = JSON.stringify([state.picks, state.source, state.saved, state.memory.person]);
  if (key === listedFor) return;
  listedFor = key;
  earlier = (await request("recordings")) ?? [];
  render();
}

function render() {
  if (state.mode !== "studio" || !state.source) return;
  offerPresets();
  if (state.taught && state.taught.join(", ") !== taught) { // also after a reload
    byId("classes").value = taught = state.taught.join(", ");
    form.elements.kind.value = "own";
  }
  const hasVerdict = state.verdict && state.verdict.run !== dismissed;
  const view = state.recording ? "recording" : state.job?.kind === "train" ? "training" : hasVerdict ? "verdict" : "teach-form";
  const titles = { recording: "Follow the cues", training: "Training", verdict: "How well it will work", "teach-form": "What should work the switch?" };
  for (const id in titles) show(id, id === view);
  setText("teach-title", titles[view] + (state.source.is_simulated && view !== "teach-form" ? " (simulated)" : ""));
  show("saved-switches", state.switches.length && (view === "teach-form" || view === "verdict"));
  rebuild("switches", state.switches, (all) => all.map(switchRow));
  if (shown && shown !== view) byId("teach-title").focus();
  shown = view;
  if (view === "teach-form") renderForm();
  if (view === "recording") renderRecording(state.recording);
  if (view === "verdict") renderVerdict(state.verdict);
  if (view === "training") {
    setText("training-detail", state.job.detail);
    state.job.share === null ? byId("trained").removeAttribute("value") : (byId("trained").value = state.job.share);
  }
  listEarlier();
}

form.oninput = () => tell("state");
byId("person").oninput = () => act("person", { name: byId("person").value });
byId("earlier-files").onchange = ({ target }) =>
  act("untick", { files: [...state.memory.unticked.filter((file) => file !== target.value), ...(target.checked ? [] : [target.value])] });
form.onsubmit = async (event) => {
  event.preventDefault();
  if (kind() !== "own") return actAndGo("try", "preset", { name: kind(), hz: takesFrequencies() ? frequencies() : null });
  if (state.source.is_file) return act("train", { files: [], events: byId("events").value });
  if (!/[\p{L}\p{N}]/u.test(byId("person").value)) return complain("say who it is for, so that each person's recordings stay apart"), byId("person").focus();
  return (await act("person", { name: byId("person").value })) && act("record", { classes: classes(), trials: byId("trials").value, files: files() });
};
byId("train-only").onclick = () => act("train", { files: files() });
byId("pause").onclick = () => act("pause", { paused: !state.recording.paused });
byId("stop").onclick = () => act("stop");
byId("cancel").onclick = () => act("cancel");
byId("more").onclick = () => {
  dismissed = state.verdict.run;
  form.elements.kind.value = "own";
  byId("classes").value = state.model.classes.filter((name) => name !== state.model.rest).join(", ");
  render();
};
on("state", render);
