// Usage: udp-client.js HOST BYTES. Has the origin echo a datagram, and prints where it saw that come from.
import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";

const [host, size] = process.argv.slice(2);
const sent = randomBytes(Number(size));
const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
await new Promise((resolve) => socket.connect(7, host, resolve));
const send = () => socket.send(sent, (error) => error && socket.emit("error", error));
setInterval(send, 1000);
send();
const [echo] = await once(socket, "message", { signal: AbortSignal.timeout(20_000) });
console.log(echo.subarray(0, sent.length).equals(sent) ? `seen from ${echo.subarray(sent.length)}` : "damaged");
process.exit();
