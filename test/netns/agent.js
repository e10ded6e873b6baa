// Runs inside a network namespace, and lends its sockets to the test: a socket stays in the namespace that made it.
import { createSocket } from "node:dgram";
import { connect, createServer } from "node:net";

process.on("message", ({ what, port, host }) => {
  const end = { host, port };
  const lend = () => process.send({}, handle, () => handle.close?.());
  const handle = {
    listen: () => createServer().listen(end, lend),
    connect: () => connect(end, lend),
    udp: () => createSocket("udp4").bind(port, host, lend),
  }[what]();
  handle.on("error", (error) => process.send({ error: error.message }));
});
process.on("disconnect", () => process.exit());
