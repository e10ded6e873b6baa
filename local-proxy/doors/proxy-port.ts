import { UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { isLoopback } from "../uplink/links/addresses.ts";
import type { Door, DoorContext } from "./door.ts";
import { serveHttp } from "./http/serve.ts";
import { listenTcp, openDoor } from "./ports.ts";
import { serveSocks4 } from "./socks4.ts";
import { serveSocks5 } from "./socks5.ts";
import { Visitor } from "./visitor.ts";

/** One port for SOCKS5, SOCKS4a and HTTP, told apart by the first byte. */
export function openProxyPort(at: Endpoint, context: DoorContext, openProxy = false): Promise<Door> {
  return openDoor(at, "--socks", (address) => {
    if (!isLoopback(address.host) && !context.credentials && !openProxy) {
      throw new UsageError(
        `anyone who can reach ${formatHostPort(at)} could use your tunnel. ` +
          "Set a password with --socks-user and --socks-password-file, or allow it with --open-proxy",
      );
    }
    return listenTcp(address, context, (socket, guard) => {
      const visitor = new Visitor(socket, context, guard);
      socket.once("data", (first) => {
        socket.pause().unshift(first);
        const serve = first[0] === 5 ? serveSocks5 : first[0] === 4 ? serveSocks4 : serveHttp;
        serve(visitor);
      });
    });
  });
}
