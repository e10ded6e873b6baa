import { DEFAULT_DOOR_LIMITS } from "../../local-proxy/doors/door.ts";

/** A door's context whose associations only note what is sent on them. */
export function fakeContext() {
  const warnings = [];
  const streams = [];
  const openStream = (_target, listener) => {
    const stream = {
      listener,
      sent: [],
      isOpen: true,
      sendDatagram: (peer, payload) => stream.sent.push({ peer, text: `${payload}` }),
      reset: () => (stream.isOpen = false),
    };
    streams.push(stream);
    return stream;
  };
  const log = { warn: (_topic, line) => warnings.push(line) };
  return { context: { openStream, limits: DEFAULT_DOOR_LIMITS, log }, streams, warnings };
}
