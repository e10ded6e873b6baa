// The internet's servers, run in the server's namespace: HTTP and UDP on the addresses that it is given.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:http";

function serve(request, response) {
  if (request.url === "/stall") return response.write("and no more");
  response.end(`seen from ${request.socket.remoteAddress}`);
}

for (const host of process.argv.slice(2)) {
  await once(createServer(serve).listen(80, host), "listening");
  const udp = createSocket(host.includes(":") ? "udp6" : "udp4");
  udp.on("message", (bytes, from) => udp.send([bytes, Buffer.from(from.address)], from.port, from.address));
  await once(udp.bind(7, host), "listening");
}
console.log("ready");
