import { byId, element, rebuild, sentence, setText, show, showText, size } from "../dom.js";
import { STOPPED, act, complain, on, state } from "../link.js";

const code = (text) => element("code", {}, text);
const USES = {
  python: ["Python", () => [
    ["Install eegedge on any computer, such as a Raspberry Pi."],
    ["Run ", code(state.calls.use ?? "")],
    ["Or, in your own program, loop over ", code("eegedge.stream")],
  ]],
  web: ["The web", () => [
    ["Unpack it, and serve the folder: ", code("python -m http.server --bind 127.0.0.1")],
    ["Its page plays a CSV file, or reads a serial board."],
    ["In your own page, take ", code("load"), " from ", code("eegedge.mjs")],
  ]],
  arduino: ["Arduino", (report) => [
    ["In the IDE: Sketch, Include Library, Add .ZIP Library."],
    ["Open its example SwitchToLed, and list your pins in ", code("amplifier.h")],
    [`It needs a 32-bit board with ${size(report.ram_bytes)} of RAM and ${size(report.flash_bytes)} of flash.`],
  ]],
  report: ["A report", () => [["One page with its accuracy, where it listens, and what it expects."], ["It needs no other file, so you can send it on."]]],
};

async function download(kind) {
  const response = await fetch(`download?kind=${kind}`).catch(() => null);
  if (!response?.ok) return complain(response ? (await response.json()).error : STOPPED);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  element("a", { href: URL.createObjectURL(await response.blob()), download: name }).click();
}

function card([kind, [title, steps]], { made, notes }) {
  const heading = element("h3", {}, title);
  if (!made[kind]) return element("div", { className: "card" }, heading, element("p", {}, notes.find((note) => note.includes(`to ${kind}`)) ?? "This model has no such export."));
  const link = element("button", { className: "button", onclick: () => download(kind), ariaLabel: `Download for ${title}, ${size(made[kind].bytes)}` }, `Download, ${size(made[kind].bytes)}`);
  return element("div", { className: "card" }, heading, element("ol", {}, ...steps(made[kind]).map((parts) => element("li", {}, ...parts))), link);
}

on("state", () => {
  if (state.mode !== "studio" || !state.model) return;
  const isBusy = state.job?.kind === "export", exports = state.exports?.run === state.model.run ? state.exports : null;
  const whose = state.source.is_simulated ? " It was made for the simulated person." : "";
  setText("export-note", isBusy ? `${state.job.detail}…` : exports ? `All are also in ${exports.bundle}.${whose}` : `The same switch, for Python, the web and Arduino.${whose}`);
  showText("export-missing", state.missing.export && sentence(state.missing.export));
  show("exporting", isBusy);
  show("export-cancel", isBusy);
  show("export-go", !isBusy && !exports);
  rebuild("downloads", [exports, state.calls.use], () => (exports ? Object.entries(USES).map((use) => card(use, exports)) : []));
});
byId("export-go").onclick = async () => (await act("export")) && byId("export-title").focus();
byId("export-cancel").onclick = () => act("cancel");
