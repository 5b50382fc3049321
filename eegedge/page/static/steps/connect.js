import { byId, element, rebuild, sentence, setText, show, showText, size } from "../dom.js";
import { actAndGo, askedFor, complain, on, request, state } from "../link.js";

const form = byId("connect-form"), chosen = () => form.elements.source.value;
let sight, isBusy = false;

function render() {
  if (state.mode !== "studio") return;
  const board = sight?.boards.find(({ source }) => source === byId("board").value);
  const isFile = chosen() === "file", isSerial = chosen().startsWith("serial:"), isReal = chosen() !== "demo";
  show("board-field", chosen() === "board");
  show("port-field", chosen() === "board" && (board?.needs_port || askedFor.has("port")));
  show("file-field", isFile);
  show("upload-field", isFile);
  show("rate-field", isFile || isSerial || (isReal && askedFor.has("rate")));
  show("pins-field", isReal);
  show("baud-field", isSerial);
  show("stream-field", isFile && askedFor.has("stream"));
  show("unit-field", isReal && askedFor.has("unit"));
  setText("folder", state.folder);
  setText("connect-go", state.is_connecting ? "Connecting…" : "Connect");
  const { source_name: source, run } = state.memory, known = state.switches.find((own) => own.run === (state.waiting_switch ?? run));
  show("last-time", source && !state.source);
  setText("last-time-text", known ? `${source}, with the switch for ${known.classes.join(", ")}${known.person && ` of ${known.person}`}, from ${known.date}.` : `${source}.`);
  showText("waiting-switch", state.waiting_switch && `The switch ${state.waiting_switch} opens once a source is connected.`);
}

/** It never changes what is chosen: a stream that turns up may be somebody else's. */
async function look() {
  setText("search", "Looking for LSL streams and serial ports…");
  sight = (await request("sources")) ?? sight;
  if (!sight) return;
  const before = chosen(), isGone = /^(lsl|serial):/.test(before) && !sight.found.some(({ source }) => source === before);
  const gone = isGone ? [{ source: before, title: before, detail: "No longer in sight" }] : [];
  rebuild("found", [...sight.found, ...gone], (found) => found.map(({ source, title, detail }) =>
    element("label", { className: "choice" },
      element("input", { type: "radio", name: "source", value: source, checked: source === before }),
      element("span", {}, element("strong", {}, title), element("small", {}, detail)))));
  offer("board", sight.boards.map(({ source, title }) => [title, source]));
  offer("port", sight.found.filter(({ kind }) => kind === "serial").map(({ source }) => [source.slice(7), source.slice(7)]));
  offerFiles();
  setText("largest", size(sight.largest_upload));
  setText("search", sight.problem ? `Headsets cannot be listed: ${sentence(sight.problem)}` : sight.found.length ? "" : "No LSL stream or serial port is in sight.");
  render();
}

function offer(id, options, wanted = byId(id).value) {
  rebuild(id, options, () => options.map(([title, value]) => new Option(title, value)));
  if (options.some(([, value]) => value === wanted)) byId(id).value = wanted;
}

const offerFiles = (wanted) => offer("file", sight.files.length ? sight.files.map((file) => [file, `./${file}`]) : [["It has no recording", ""]], wanted);

/** An upload becomes the chosen file of the list, so that it is sent only once. */
async function chosenFile() {
  const files = [...byId("upload").files], main = files.find(({ name }) => /\.(vhdr|set)$/i.test(name));
  if (!files.length) return byId("file").value || complain("choose a recording first");
  if (files.length > 1 && !main) return complain("upload one recording at a time");
  if (files.some((file) => file.size > sight.largest_upload)) return complain("that file is too large to upload; copy it into the working folder");
  const folder = files.length > 1 ? `${main.name.replace(/\.\w+$/, "")}-${files.reduce((sum, file) => sum + file.size + file.lastModified, 0).toString(36)}` : "";
  let path;
  for (const file of files) {
    const stored = await request(`upload?${new URLSearchParams({ name: file.name, folder })}`, file);
    if (!stored) return null;
    if (file === (main ?? file)) path = stored.file;
  }
  byId("upload").value = "";
  sight.files = [...new Set([...sight.files, path])];
  offerFiles(`./${path}`);
  return `./${path}`;
}

async function connect() {
  const source = chosen() === "file" ? await chosenFile() : chosen() === "board" ? byId("board").value : chosen();
  const given = (field) => (byId(`${field}-field`).hidden ? null : byId(field).value || null);
  const fields = { source, sfreq: given("rate"), serial_port: given("port"), stream: given("stream"), baud: given("baud"), unit: given("unit"), pins: given("pins") };
  const next = state.waiting_switch ? "try" : "check";
  if (source) await actAndGo(next, "connect", fields);
}

form.onchange = render;
byId("file").onchange = () => (byId("upload").value = "");
form.onsubmit = async (event) => {
  event.preventDefault();
  if (isBusy) return;
  isBusy = true;
  await connect();
  isBusy = false;
};
byId("look").onclick = look;
byId("go-on").onclick = () => actAndGo(state.memory.run || state.waiting_switch ? "try" : "check", "go-on");

let hasLooked = false;
on("problem", render);
on("state", () => {
  if (state.mode === "studio" && !hasLooked) look();
  hasLooked ||= state.mode === "studio";
  render();
});
