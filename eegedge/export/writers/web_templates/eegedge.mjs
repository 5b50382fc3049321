// An EEG classifier written by eegedge, for browsers and Node 18 or later. MIT licence.
// It takes raw microvolts, and gives the objects of `eegedge stream --json`. See eegedge.d.mts.

const FORMAT_VERSION = 2;
const RULES = ["smoothing", "threshold", "dwell", "refractory", "release"]; // as in ee_rules, after the rate
const FAULTS = { flat: "flat", missing: "flat", railed: "railed", "too-large": "noisy", artefact: "noisy", "too-small": "gain" };
const BLOCK = 256; // samples that go to the engine at a time

async function read(name, base) {
  const url = new URL(name, base);
  if (url.protocol === "file:") {
    const files = "node:fs/promises"; // not a literal, so that bundlers for the browser leave it alone
    return (await import(/* @vite-ignore */ /* webpackIgnore: true */ files)).readFile(url);
  }
  const response = await fetch(url);
  if (!response.ok) throw new Error(`cannot fetch ${url}: ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

const plain = (name) => name.toLowerCase().replace(/^eeg[ .:_-]*|^raw_|[ .]+$/g, "");

/** For each of the model's channels: the row that holds it, and the row to subtract or -1. */
function wiring({ card, electrodes, pairs }, names) {
  const find = (name) => {
    const exact = names.indexOf(name);
    return exact >= 0 ? exact : names.findIndex((other) => plain(other) === plain(name));
  };
  return card.channels.map((name, channel) => {
    if (names === card.channels) return [channel, -1];
    if (find(name) >= 0) return [find(name), -1];
    const rows = pairs[channel].map((electrode) => (electrode < 0 ? -1 : find(electrodes[electrode])));
    if (Math.min(...rows) < 0) throw new Error(`the channel ${name} is missing among ${names.join(", ")}`);
    return rows;
  });
}

function ruleValues({ doubles, integers, levels }, changes) {
  const values = [...doubles];
  for (const [name, value] of Object.entries(changes)) {
    const most = name === "threshold" || name === "release" ? 1 : Number.MAX_VALUE;
    if (!RULES.includes(name)) throw new Error(`unknown rule ${name}; choose from ${RULES.join(", ")}`);
    if (!(value >= 0 && value <= most)) throw new RangeError(`the rule ${name} cannot be ${value}`);
    values[1 + RULES.indexOf(name)] = value ?? 0;
  }
  const packed = Float64Array.of(...values, 0, 0, ...levels);
  new Int32Array(packed.buffer, 8 * values.length, 4).set(integers);
  return packed;
}

class Classifier {
  #engine; #qualities; #reasons; #gate; #width; #pairs; #frames; #frame; #result; #blank;

  constructor(engine, packed, model, { hop = model.hop, channels = model.card.channels, adapt = false, gate = true, rules = {} }) {
    if (!Number.isInteger(hop) || hop < 1 || hop >= 2 ** 31) throw new RangeError("the hop must be a positive whole number");
    const { card } = model;
    Object.assign(this, { card, hop, classes: card.classes, channels, sfreq: card.sfreq, window: card.window });
    const reserve = (bytes) => {
      const address = engine.reserve(bytes);
      if (!address) throw new RangeError("the model does not fit in memory");
      return address;
    };
    const store = (array) => {
      const address = reserve(array.byteLength);
      new Uint8Array(engine.memory.buffer).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), address);
      return address;
    };
    const count = engine.setup(store(packed), packed.length, store(ruleValues(model.rules, rules)), hop, adapt, gate);
    if (count !== card.channels.length) throw new Error("model.bin is damaged, or belongs to another model.json");
    this.#pairs = store(Int32Array.from(wiring(model, channels).flat()));
    const sizes = [BLOCK * channels.length, count, 6 + 2 * card.classes.length];
    // Views only now: the memory does not grow after this.
    [this.#frames, this.#frame, this.#result] = sizes
      .map((size) => reserve(8 * size))
      .map((address, i) => new Float64Array(engine.memory.buffer, address, sizes[i]));
    this.#blank = Object.fromEntries(card.classes.map((name) => [name, 0]));
    [this.#engine, this.#qualities, this.#gate, this.#width] = [engine, model.qualities, gate, channels.length];
    this.#reasons = model.reasons;
  }

  push(rows) {
    const width = this.#width, length = rows?.[0]?.length, frames = this.#frames, lines = [];
    if (rows?.length !== width || length === undefined || rows.some((row) => row?.length !== length))
      throw new TypeError(`push takes ${width} rows of one length, for the channels ${this.channels.join(", ")}`);
    const arrived = performance.now();
    for (let done = 0, began = arrived; done < length; ) {
      const count = Math.min(length - done, BLOCK, this.#engine.wanted());
      for (let c = 0; c < width; c++) {
        const row = rows[c];
        for (let t = 0; t < count; t++) frames[t * width + c] = row[done + t] ?? NaN;
      }
      done += count;
      if (!this.#engine.take(frames.byteOffset, count, width, this.#pairs, this.#frame.byteOffset, this.#result.byteOffset)) continue;
      const now = performance.now();
      lines.push(this.#line(now - began, now - arrived));
      began = now;
    }
    if (!lines.length) this.#engine.work_ahead(); // a decision does not wait for work on the next one
    return lines;
  }

  #line(latency, age) {
    const result = this.#result, classes = this.classes, quality = this.#qualities[result[2]];
    const probabilities = { ...this.#blank }, smoothed = { ...this.#blank };
    for (let i = 0; i < classes.length; i++) {
      probabilities[classes[i]] = result[6 + i];
      smoothed[classes[i]] = result[6 + classes.length + i];
    }
    const isWithheld = quality === "missing" || (this.#gate && quality !== "ok");
    return {
      sample: result[0],
      time: result[0] / this.sfreq,
      label: isWithheld ? null : classes[result[1]],
      probabilities,
      quality,
      command: result[3] < 0 ? null : classes[result[3]],
      smoothed: isWithheld ? null : smoothed,
      filled: this.card.channels[result[5]] ?? null,
      faults: quality in FAULTS && result[4] >= 0 ? [{ kind: FAULTS[quality], channel: this.card.channels[result[4]] }] : [],
      ...(isWithheld && { reason: this.#reasons[quality] }),
      latency_ms: latency,
      age_ms: age,
    };
  }

  restart(skipped = 0) {
    if (!Number.isSafeInteger(skipped) || skipped < 0) throw new RangeError("skipped is a number of samples");
    this.#engine.restart(skipped);
  }

  reset() {
    this.#engine.reset();
  }
}

export async function load(options = {}) {
  const base = new URL(options.base ?? "./", options.base ? globalThis.location?.href ?? import.meta.url : import.meta.url);
  const [code, packed, text] = await Promise.all(["engine.wasm", "model.bin", "model.json"].map((name) => read(name, base)));
  const model = JSON.parse(new TextDecoder().decode(text));
  if (model.format_version !== FORMAT_VERSION) throw new Error("model.json is from another release; export the whole folder again");
  if (!WebAssembly.validate(code)) throw new Error("engine.wasm is damaged, or this browser lacks WebAssembly SIMD");
  const { instance } = await WebAssembly.instantiate(code);
  return new Classifier(instance.exports, modelIn(packed), model, options);
}

/** model.bin has a header of 64 bytes, with a CRC-32 of all that follows its first 12. */
function modelIn(file) {
  const table = Int32Array.from({ length: 256 }, (_, byte) => [...Array(8)].reduce((crc) => (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0), byte));
  const header = file.length > 64 && new DataView(file.buffer, file.byteOffset);
  const crc = ~file.subarray(12).reduce((sum, byte) => (sum >>> 8) ^ table[(sum ^ byte) & 255], -1);
  if (!header || header.getInt32(8, true) !== crc) throw new Error("model.bin is damaged; copy or export it again");
  return file.subarray(64, 64 + header.getUint32(16, true));
}
