import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { pipeline, Readable } from "node:stream";
import { boundPort } from "../../local-proxy/doors/ports.ts";
import { formatSize } from "../../shared/support/units.ts";

/** Only the demo's remote proxy resolves it, so whatever loads from it has crossed the tunnel. */
export const SITE_NAME = "plait.test";
export const FILE_BYTES = 12_000_000;
export const LARGE_FILE_BYTES = 25 * FILE_BYTES;

const PAGE = `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>plait demo</title>
<body style="font: 1.1rem/1.5 system-ui; max-width: 34rem; margin: 3rem auto; padding: 0 1rem">
<h1>This page came through plait</h1>
<p>Download <a href="/file">${formatSize(FILE_BYTES)}</a> or <a href="/large">${formatSize(LARGE_FILE_BYTES)}</a>
of random bytes, and cut a link on the dashboard while it runs.</p>
`;

export interface Site {
  url: string;
  /** Of `/file`. */
  sha256: string;
  close(): void;
}

export async function startSite(): Promise<Site> {
  const file = randomBytes(FILE_BYTES);
  const server = createServer(({ url }, response) => {
    const bytes = url === "/file" ? FILE_BYTES : url === "/large" ? LARGE_FILE_BYTES : 0;
    if (bytes === 0) {
      response.writeHead(url === "/" ? 200 : 404, { "Content-Type": "text/html" }).end(PAGE);
      return;
    }
    response.writeHead(200, { "Content-Type": "application/octet-stream", "Content-Length": bytes });
    pipeline(Readable.from(Array(bytes / FILE_BYTES).fill(file)), response, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://${SITE_NAME}:${boundPort(server)}`,
    sha256: createHash("sha256").update(file).digest("hex"),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
