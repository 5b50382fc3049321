import { byId, definitions, element, rebuild, sentence, setText, show } from "../dom.js";
import { expectKeys } from "../keys.js";
import { act, complain, on, state } from "../link.js";
import { tasks } from "../views/evidence.js";
import { faultNotices, presentFaults } from "../views/faults.js";
import { areLightsOn, needsLights } from "../views/lights.js";
import { soundCue } from "../views/sound.js";

const FLASH_MILLISECONDS = 900, USUAL_KEYS = ["space", "enter", "left", "right", "up", "down"];
let latest, fired = null, count = 0, fading;

function renderStage() {
  const prompt = state.test?.prompt, isSilent = state.link !== "running";
  const waiting = isSilent ? "No signal" : !latest ? "Getting ready" : latest.label === null ? `Withheld: ${latest.quality}` : "Listening";
  const text = fired ? `✓ ${fired}` : prompt && !isSilent ? (prompt.cue ? `Now: ${prompt.cue}` : "Relax") : waiting;
  setText("command", text);
  byId("command").classList.toggle("small", !fired && !prompt?.cue);
  byId("flash").className = `stage card ${fired ? "fired" : prompt?.cue ? "cued" : ""}`;
  const computing = state.mode === "monitor" && latest ? `; computing takes ${latest.latency_ms.toFixed(2)} ms` : "";
  const isSteering = state.model.steers && !state.keys;
  const reason = !isSilent && latest?.reason;
  setText("command-note", reason ? `${reason}.` : isSteering ? "It steers, and knows no rest." : `Commands so far: ${count}. Each takes about ${state.model.delay.toFixed(1)} s${computing}.`);
  if (!state.model.steers) return;
  const right = state.model.classes.find((name) => /right/i.test(name)), share = latest?.smoothed?.[right] ?? 0.5;
  byId("cursor").style.left = `${100 * share}%`;
  byId("cursor").parentNode.ariaValueNow = Math.round(100 * share);
}

function renderControls({ sensitivity, run }) {
  if (document.activeElement !== byId("sensitivity")) byId("sensitivity").value = Math.log2(sensitivity);
  setText("sensitivity-text", `${sensitivity}×`);
  byId("sensitivity").ariaValueText = `${sensitivity} times`;
  setText("saved", run ? `Saved in ${run}.` : "Not saved yet.");
  rebuild("key-fields", tasks(), (names) => names.map((name, index) =>
    element("label", {}, name, element("input", { value: state.memory.keys[name] ?? (state.model.steers ? name.match(/left|right/i)[0].toLowerCase() : USUAL_KEYS[index]) ?? "" }))));
  for (const input of byId("key-fields").querySelectorAll("input")) input.disabled = Boolean(state.keys);
  byId("keys-toggle").ariaChecked = Boolean(state.keys);
  setText("keys-note", state.missing.keys ? sentence(state.missing.keys) : state.keys ? "Now click into the program that should get them. Meanwhile this page takes no key but Escape, which switches them off." : "");
  show("acting", state.source.is_simulated);
  rebuild("acting", tasks(), (names) => [
    element("span", { className: "dim" }, "Ask the simulated person for"),
    ...names.map((name) => element("button", { onclick: () => act("act", { name }) }, name)),
  ]);
  const prompt = state.test?.prompt;
  setText("test-toggle", prompt ? "Stop the test" : "Start the test");
  byId("test-toggle").disabled = state.source.is_file;
  const plan = state.source.is_file ? "A recording cannot follow cues." : state.model.steers ? "A game of 12 cues. Steer to the side that is named."
    : "About a minute of cues. It counts your hits, and the commands that you did not mean.";
  setText("test-note", prompt ? `${prompt.done} of ${prompt.total} cues` : state.test ? (state.source.is_simulated ? "With the simulated person:" : "") : plan);
  rebuild("test-lines", state.test?.lines, definitions);
  if (!state.recording) soundCue(prompt?.cue ?? null);
}

let modelId;
on("state", () => {
  const { model } = state;
  if (!model) return;
  if (model.id !== modelId) [modelId, latest, count] = [model.id, null, 0];
  if (state.mode === "monitor") setText("try-title", `${model.network} on ${state.source.name}`);
  setText("how", state.mode === "monitor" ? model.warning : state.presets?.find((preset) => preset.name === model.network)?.how ?? `Do what you taught it: ${tasks().join(", ")}.`);
  const faults = state.mode === "monitor" ? [] : presentFaults().filter(({ channel }) => channel === null || model.channels.includes(channel));
  rebuild("try-faults", [faults, state.filled], () => faultNotices(faults));
  for (const id of ["bars", "slider", "threshold-note"]) show(id, !model.steers);
  show("steering", model.steers);
  renderStage();
  if (state.mode === "studio") renderControls(model);
});

on("decision", (decision, isOld) => {
  if (!state.model) return;
  latest = decision;
  if (decision.command !== null) count += 1;
  if (decision.command !== null && !isOld) {
    fired = decision.command;
    clearTimeout(fading);
    fading = setTimeout(() => {
      fired = null;
      if (state.model) renderStage();
    }, FLASH_MILLISECONDS);
  }
  renderStage();
});

byId("sensitivity").oninput = () => act("sensitivity", { value: Number((2 ** byId("sensitivity").value).toPrecision(2)) });
byId("save").onclick = () => act("save");
byId("test-toggle").onclick = () => {
  if (!state.test?.prompt && needsLights() && !areLightsOn()) return complain("start the lights first");
  if (!state.test?.prompt) byId("try-title").focus();
  act("test", { on: !state.test?.prompt });
};
byId("keys-toggle").onclick = () => {
  const inputs = byId("key-fields").querySelectorAll("input");
  const keys = state.keys ? null : Object.fromEntries(tasks().map((name, index) => [name, inputs[index].value.trim()]));
  if (keys) expectKeys();
  act("keys", { keys });
};
