import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import { Ability, type Service } from "../../shared/wire/services.ts";
import { EchoRelay } from "./echo-relay.ts";
import { hasIpv6 } from "./ipv6.ts";
import { Request, type Responder } from "./request.ts";
import type { ServiceContext } from "./service-context.ts";
import { SpeedTask } from "./speed-task.ts";

const tellAbilities: Responder = (_request, respond) => {
  respond(Uint8Array.of(hasIpv6() ? Ability.ipv6 : 0));
  return undefined;
};

/** Serves a stream to a reserved target, and calls `onClosed` once, however it ends. */
export function provide(service: Service, stream: StreamHandle, context: ServiceContext, onClosed: () => void): void {
  stream.accept({ host: "0.0.0.0", port: 0 });
  if (service === "echo") stream.listener = new EchoRelay(stream, context, onClosed);
  else if (service === "speed") new SpeedTask(stream, context, onClosed).start();
  else new Request(stream, context, service === "dns" ? context.names.respond : tellAbilities, onClosed).start();
}
