import { totalmem } from "node:os";
import { descriptorLimit } from "../shared/net/descriptors.ts";
import { localAddresses } from "./listen/addresses.ts";

/** What users and strangers can make the remote proxy hold or compute. One tunnel's limits are the transport's. */
export interface ServerLimits {
  /** Past this, a new tunnel is closed with "limit", or its handshake refused with "tunnel-limit". */
  userTunnels: number;
  /** Streams, and UDP associations, in all of a user's tunnels on one worker. Past either, an open gets "limit". */
  userStreams: number;
  userAssociations: number;
  /** For all the users of one worker: their dials, streams, lookups, associations and TCP paths. Each gets a share. */
  descriptors: number;
  /** Memory held for a user on one worker. Past it, the tunnel that holds most is closed. */
  userBufferedBytes: number;
  /** Payload in each direction, over all of a user's tunnels; 0 for no limit. */
  userBytesPerSecond: number;
  /** Names being looked up for a user on one worker, and as many of their own DNS queries. Past either, an open gets "limit". */
  userLookups: number;
  /** Key exchanges. Five seconds' worth may come at once; past that, an init gets no answer. */
  userHandshakesPerSecond: number;
  handshakesPerSecond: number;
  /** How long an answered handshake waits for its first data packet. With the rates, this bounds how many wait. */
  pendingMs: number;
  /** How long a user's tunnels have to answer a ping when the user runs short of them. */
  rollCallMs: number;
  /** TCP connections that have not yet carried an authentic data packet. Past it, the oldest is closed. */
  strangerConnections: number;
  strangerMs: number;
  /** TCP connections of one tunnel. Past it, the quietest is closed. */
  tunnelConnections: number;
  /** For resolving a target's name and connecting to it. */
  dialMs: number;
  /** Destinations of one UDP association. Past it, the one that has been quiet longest is forgotten. */
  associationPeers: number;
  /** After this long with no datagram, a destination is forgotten, and an association gives up its sockets. */
  associationIdleMs: number;
}

export const DEFAULT_SERVER_LIMITS: Readonly<ServerLimits> = {
  userTunnels: 128,
  userStreams: 16_384,
  userAssociations: 512,
  descriptors: 1 << 20,
  userBufferedBytes: 1 << 30,
  userBytesPerSecond: 0,
  userLookups: 512,
  userHandshakesPerSecond: 40,
  handshakesPerSecond: 400,
  pendingMs: 10_000,
  rollCallMs: 3000,
  strangerConnections: 512,
  strangerMs: 10_000,
  tunnelConnections: 16,
  dialMs: 30_000,
  associationPeers: 16_384,
  associationIdleMs: 300_000,
};

/** Kept back for Node itself, the system's resolver, state files and the admin port. */
const RESERVED_DESCRIPTORS = 96;
const STRANGERS_SHARE = 1 / 8;

/** The defaults, lowered so that one user cannot take all the descriptors or memory of a small machine. */
export function serverLimits(overrides: Partial<ServerLimits> = {}, workers = 1): ServerLimits {
  const defaults = DEFAULT_SERVER_LIMITS;
  const memoryBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const openFiles = descriptorLimit();
  const strangerConnections = Math.min(defaults.strangerConnections, Math.ceil(openFiles * STRANGERS_SHARE));
  const reserved = RESERVED_DESCRIPTORS + strangerConnections + (localAddresses()?.length ?? 0);
  return {
    ...defaults,
    strangerConnections,
    descriptors: Math.min(defaults.descriptors, Math.max(openFiles - reserved, openFiles / 4)),
    // A user may have this much on every worker.
    userBufferedBytes: Math.min(defaults.userBufferedBytes, memoryBytes / 4, memoryBytes / 2 / workers),
    ...overrides,
  };
}
