import type { Binding } from "../binding.ts";
import { libc } from "../libc.ts";
import { LinuxPort } from "./linux-port.ts";
import { NodePort } from "./node-port.ts";
import type { DatagramHandler, Port } from "./port.ts";

/** The cheapest kind that the system has. Throws a system error such as EADDRINUSE. */
export function openPort(binding: Binding, onDatagram: DatagramHandler): Port {
  return libc ? new LinuxPort(libc, binding, onDatagram) : new NodePort(binding, onDatagram);
}
