import type { Binding } from "../binding.ts";
import { libc } from "../libc.ts";
import { LinuxPort } from "./linux-port.ts";
import { bindDatagramSocket, NodePort } from "./node-port.ts";
import type { DatagramHandler, Port } from "./port.ts";

/** The cheapest kind that the system has. Rejects with a system error such as EADDRINUSE. */
export async function openPort(binding: Binding, onDatagram: DatagramHandler): Promise<Port> {
  if (libc) return new LinuxPort(libc, binding, onDatagram);
  return new NodePort(await bindDatagramSocket(binding), binding, onDatagram);
}
