// model.step.onnx in onnxruntime-web. Returns a function from one hop, channel after channel, to
// the probabilities of the latest window, or to null until one is full.
export async function openStep(ort, model) {
  const session = await ort.InferenceSession.create(model);
  const [{ shape }, { shape: stateShape }] = session.inputMetadata;
  let state = new ort.Tensor("float32", new Float32Array(stateShape[0]), stateShape);
  return async (microvolts) => {
    const result = await session.run({ eeg: new ort.Tensor("float32", microvolts, shape), state });
    state = result.next_state;
    return result.ready.data[0] ? result.probabilities.data : null;
  };
}
