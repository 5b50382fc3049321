// Flicker targets. Each frame shows the sine's value at that frame's time, so any frequency works on any display that is fast enough.
import { byId, element, rebuild, setText, show } from "../dom.js";
import { act, on, state } from "../link.js";

const FRAMES_JUDGED = 90, MOST_LATE = 0.05, FRAMES_A_CYCLE = 2.5;
let frame = null, isAccepted = false, times = [], displayProblem = "";

/** Those that are being recorded, or else the switch's. */
const lights = () => (state.recording ? state.taught_lights : state.model?.lights) ?? {};
export const areLightsOn = () => frame !== null;
export const needsLights = () => Object.keys(lights()).length > 0;

/** Without the focus, the page gets no key. The lights then go on only if eegedge hears Escape, or the person chose so. */
const mayRunWithoutFocus = () => state.hears_escape || byId("lights-away").checked;
function howToStop() {
  if (state.hears_escape) return "Escape stops the lights, from any window.";
  return byId("lights-away").checked ? "Escape stops the lights only while this page has the focus." : "Escape stops the lights. They also stop when you leave this page.";
}

/** What is wrong with a display whose frames came at these milliseconds; "" if nothing is. */
export function judgeDisplay(stamps, fastest) {
  const steps = stamps.slice(1).map((time, index) => time - stamps[index]).sort((a, b) => a - b), usual = steps[steps.length >> 1];
  if (1000 / usual < FRAMES_A_CYCLE * fastest) return `! This display shows ${Math.round(1000 / usual)} frames a second, too few for ${fastest} Hz. Choose slower lights.`;
  if (steps.filter((step) => step > 1.5 * usual).length > MOST_LATE * steps.length) return "! The display cannot keep up, so the lights are uneven. Close other programs, and plug the charger in.";
  return "";
}

function draw(time) {
  if (!document.hasFocus() && !mayRunWithoutFocus()) {
    switchLights(false);
    return setText("lights-note", "The lights stopped, because Escape cannot reach them from another window.");
  }
  const hertz = Object.values(lights());
  byId("lights").querySelectorAll("div").forEach((light, index) => {
    light.style.opacity = (0.5 + 0.5 * Math.sin((2 * Math.PI * hertz[index] * time) / 1000)) ** (1 / 2.2); // a sine in light, not in pixel values
  });
  if (times.push(time) === FRAMES_JUDGED) displayProblem = judgeDisplay(times.splice(0), Math.max(...hertz));
  setText("lights-note", `${displayProblem} ${howToStop()}`.trim());
  frame = requestAnimationFrame(draw);
}

export function switchLights(isOn) {
  // Without its lights, nobody can follow a cue.
  if (isOn !== areLightsOn() && state.link !== "lost") {
    if (state.recording && needsLights()) act("pause", { paused: !isOn });
    else if (state.test?.prompt && !isOn) act("test", { on: false });
  }
  cancelAnimationFrame(frame);
  frame = isOn ? requestAnimationFrame(draw) : null;
  times = [];
  displayProblem = "";
  for (const light of byId("lights").querySelectorAll("div")) light.style.opacity = "";
  setText("lights-toggle", isOn ? "Stop the lights" : "Start the lights");
  setText("lights-note", isOn ? howToStop() : "");
}

function warnOfSeizures() {
  act("listen-for-escape");
  setText("seizure-escape", howToStop());
  byId("seizure").showModal();
}

// A key may come from another program. So by key, the question comes each time, and its default answer is no.
byId("lights-toggle").onclick = ({ detail: clicks }) => (frame || (isAccepted && clicks) ? switchLights(!frame) : warnOfSeizures());
byId("seizure-no").onclick = () => byId("seizure").close();
byId("seizure-yes").onclick = () => {
  isAccepted = true;
  byId("seizure").close();
  show("lights-away-box", !state.hears_escape && !state.recording);
  switchLights(true);
};
on("go", () => switchLights(false));
on("escape", (_, isOld) => isOld || switchLights(false));
on("state", () => {
  const names = Object.keys(lights()), follower = state.recording ? byId("recording").firstElementChild : byId("how").nextElementSibling;
  if (follower !== byId("lights-box")) follower.before(byId("lights-box"));
  if (!frame && names.length && state.recording?.paused === false) act("pause", { paused: true });
  show("lights-box", names.length);
  show("lights-away-box", isAccepted && !state.hears_escape && !state.recording);
  setText("seizure-escape", howToStop());
  if (frame && state.link === "lost") switchLights(false);
  rebuild("lights", [lights(), Boolean(state.recording)], () => {
    switchLights(false);
    return names.map((name) => element("figure", {}, element("div"), element("figcaption", {}, name)));
  });
  names.forEach((name, index) => byId("lights").children[index].classList.toggle("cued", (state.recording ?? state.test?.prompt)?.cue === name));
});
