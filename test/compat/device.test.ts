import { expect, test } from "vitest";
import { curl, Home, output, SITE, TUNNELLED, udpEcho } from "../netns/device/home.ts";
import { startServer } from "../netns/proxies.ts";
import { RELEASES } from "./releases.ts";

const [FIRST] = RELEASES;

// It makes network namespaces.
test.runIf(process.getuid?.() === 0)(
  "with the first release's server, --device carries TCP, UDP and DNS, and says why not ping",
  async () => {
    const home = await Home.build();
    await startServer(home, [], { plait: FIRST.plait });
    const laptop = await home.startDevice();
    await laptop.waitFor(/the server needs upgrading to carry ping/);
    expect(await curl(home.laptop, "http://site.test/")).toMatch(TUNNELLED);
    expect(await udpEcho(home.laptop, SITE)).toMatch(TUNNELLED);
    expect(await output(home.laptop, "ping", "-n", "-c1", "-W1", SITE)).toContain(" 0 received");
    expect(home.leaks).toEqual([]);
  },
);
