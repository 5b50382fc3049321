export type Quality = "ok" | "too-small" | "artefact" | "too-large" | "flat" | "railed" | "missing";

/** A line of `eegedge stream --json`. */
export interface Decision {
  /** Samples consumed at the window's end; `time` is the same in seconds. */
  sample: number;
  time: number;
  /** The most probable class, or null when the quality withholds it. */
  label: string | null;
  probabilities: Record<string, number>;
  quality: Quality;
  /** The class that the command rules fire now. */
  command: string | null;
  /** The probabilities as the command rules see them, for a cursor or a game. */
  smoothed: Record<string, number> | null;
  /** The failed channel that is being filled in from the others. */
  filled: string | null;
  /** For a window of bad quality, the channel that it is due to. `eegedge check` diagnoses more. */
  faults: { kind: "flat" | "railed" | "noisy" | "gain"; channel: string }[];
  /** Only if the window is withheld: why, as a sentence. */
  reason?: string;
  latency_ms: number;
  /** Since `push` was called. */
  age_ms: number;
}

export interface Options {
  /** Samples between decisions. The default is a fast one. */
  hop?: number;
  /** The names of the rows that you will push. The model's channels are picked, and its pairs subtracted. */
  channels?: string[];
  /** Follow slow drift, as on a new day. */
  adapt?: boolean;
  /** Withhold the label of a window of bad quality. The default is true. */
  gate?: boolean;
  /** Changes to the model's command rules. With a release of null, holding a class repeats it. */
  rules?: { smoothing?: number; threshold?: number; dwell?: number; refractory?: number; release?: number | null };
  /** The folder of engine.wasm, model.bin and model.json, ending in a slash, if a bundler has moved this module. */
  base?: string | URL;
}

export interface Classifier {
  readonly classes: readonly string[];
  readonly channels: readonly string[];
  /** The rate that the samples must have. Nothing is resampled. */
  readonly sfreq: number;
  readonly window: number;
  readonly hop: number;
  readonly card: Readonly<Record<string, unknown>>;
  /** One row a channel, in microvolts, of any length. Give NaN for samples that were lost. */
  push(rows: readonly ArrayLike<number>[]): Decision[];
  /** Mark a gap: no window spans it. `sample` counts on, plus `skipped`. */
  restart(skipped?: number): void;
  /** Return to the state after `load`. */
  reset(): void;
}

export function load(options?: Options): Promise<Classifier>;
