import { expect, test } from "vitest";
import { bbr } from "../../shared/congestion/bbr.ts";
import { only } from "../../shared/scheduling/scheduler.ts";
import { LTE, tunnelOver, WIFI } from "./support.ts";

test("waiting for credit is not taken for a lack of data, so BBR leaves startup under a tight window", () => {
  const controllers = [];
  const congestion = (random) => (path) => controllers[controllers.push(bbr(random)(path)) - 1];
  const { sim, transfer } = tunnelOver([{ ...WIFI, delayMs: 50 }], {
    congestion,
    settings: { receiveWindowBytes: 80_000 },
  });
  transfer(Infinity, "up");
  sim.runFor(5000);
  expect(controllers[0].phase).not.toBe("startup");
});

test("a scheduler sees a window that is lowered while running", () => {
  let seenBytes = 0;
  const scheduler = () => ({
    choose({ paths, receiveWindowBytes, unsentBytes }) {
      if (unsentBytes > 0) seenBytes = receiveWindowBytes;
      return only(paths[0]);
    },
  });
  const { sim, transfer } = tunnelOver([WIFI, LTE], { scheduler, settings: { receiveWindowBytes: 1_000_000 } });
  transfer(Infinity);
  sim.runFor(2000);
  expect(seenBytes).toBeGreaterThan(900_000);
  sim.apply({ kind: "configure", settings: { receiveWindowBytes: 100_000 } });
  sim.runFor(3000);
  expect(seenBytes).toBe(100_000);
});

test("a reader that is slower than the link does not lower the link's forecast", () => {
  const { sim, pair, pathOver } = tunnelOver([{ ...WIFI, rateMbps: 30 }]);
  const chunk = new Uint8Array(65_536);
  const reader = pair.open({}, (stream) => {
    const fill = () => {
      while (stream.write(chunk));
    };
    stream.listener = { onWritable: fill };
    stream.accept({ host: "192.0.2.1", port: 1 });
    fill();
  });
  const rates = [];
  for (let ms = 0; ms < 10_000; ms += 10) {
    sim.runFor(10);
    for (let bytes = 0; bytes < 8000; ) bytes += reader.read()?.length ?? Infinity;
    if (ms > 3000) rates.push(pathOver(0, "remote").rateBytesPerSecond / 125_000);
  }
  expect(Math.min(...rates)).toBeGreaterThan(20);
});
