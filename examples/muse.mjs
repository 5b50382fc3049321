// Feeds a web export from muse-js. The model must be one for a Muse, at 256 Hz.
//   import * as museJs from "muse-js"; import { load } from "./web/eegedge.mjs";
//   const client = new museJs.MuseClient(); await client.connect(); await client.start();
//   await follow(museJs, client, load, (line) => line.command && console.log(line.command));
export async function follow({ channelNames, zipSamples }, client, load, onDecision) {
  const classifier = await load({ channels: channelNames });
  let packet;
  return zipSamples(client.eegReadings).subscribe(({ data, index }) => {
    const lost = packet === undefined || index === packet ? 0 : (index - packet - 1) & 0xffff;
    if (lost) classifier.restart(12 * lost); // 12 samples a packet
    packet = index;
    classifier.push(data.map((microvolts) => [microvolts])).forEach(onDecision);
  });
}
