import { byId, element, rebuild, setText } from "../dom.js";
import { act, on, state } from "../link.js";
import { faultNotices, presentFaults } from "../views/faults.js";
import { headMap } from "../views/head.js";
import "../views/traces.js";

/** eegedge judges them. Without a signal, its last word no longer holds. */
function electrodes() {
  return state.electrodes.map(({ name, state: word }) => ({
    name,
    isUsed: state.picks?.includes(name) ?? true,
    state: state.link === "running" ? word : "waiting",
  }));
}

function row(name) {
  const box = element("input", { type: "checkbox", className: "studio-only", value: name, ariaLabel: `Use ${name}` });
  return element("label", {}, box, element("span", {}, name), element("span", { className: "dim" }), element("span"));
}

function render() {
  if (!state.source) return;
  const all = electrodes(), faults = presentFaults().filter(({ channel }) => all.find(({ name }) => name === channel)?.isUsed ?? true);
  rebuild("head", state.source.are_unnamed ? [] : all, headMap);
  rebuild("electrodes", state.source.channels, (names) => names.map(row));
  all.forEach(({ name, isUsed, state: word }, index) => {
    const [box, , , pill] = byId("electrodes").children[index].children;
    Object.assign(box, { checked: isUsed, disabled: Boolean(state.recording) });
    pill.className = `pill ${word === "ok" ? "good" : word === "waiting" ? "quiet" : ""}`;
    setText(pill, word === "waiting" ? word : `${word === "ok" ? "✓" : "!"} ${word}${name === state.filled ? ", filled in" : ""}`);
    if (word === "waiting" || word === "missing") setText(pill.previousSibling, "");
  });
  const isWaiting = all.every((electrode) => electrode.state === "waiting"), silence = state.link === "running" ? "Listening…" : "No signal is coming. Is the headset on, and in reach?";
  rebuild("faults", [faults, state.filled, isWaiting && silence], () => {
    if (isWaiting) return [element("p", { className: "notice quiet" }, silence)];
    return faults.length ? faultNotices(faults) : [element("p", { className: "notice good" }, "✓ No fault found.")];
  });
}

byId("electrodes").onchange = async () => {
  await act("pick", { channels: [...byId("electrodes").querySelectorAll(":checked")].map((box) => box.value) });
  setTimeout(render, 100);
};
on("state", render);
on("sizes", ({ microvolts }) => microvolts.forEach((value, index) => {
  const cell = byId("electrodes").children[index]?.children[2];
  if (cell) setText(cell, `${Math.round(value)} µV`);
}));
