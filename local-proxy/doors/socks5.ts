import type { ResetReason } from "../../shared/wire/reasons.ts";
import { admits } from "./door.ts";
import { socks5Reply } from "./socks5-messages.ts";
import { associate } from "./socks5-udp.ts";
import { negotiateSocks5 } from "./socksv5-adapter.ts";
import { NO_ADDRESS, type Replies, type Visitor } from "./visitor.ts";

const FAILURE_CODES: Record<ResetReason, number> = {
  failed: 1,
  aborted: 1,
  limit: 1,
  "tunnel-lost": 1,
  "not-allowed": 2,
  "network-unreachable": 3,
  "host-unreachable": 4,
  refused: 5,
  "timed-out": 6,
};
const FAULT_CODES = { malformed: 1, command: 7, "address-type": 8 };

const REPLIES: Replies = {
  success: (bound) => socks5Reply(0, bound),
  failure: (reason) => socks5Reply(FAILURE_CODES[reason], NO_ADDRESS),
};

export function serveSocks5(visitor: Visitor): void {
  const onBadRequest = (fault: keyof typeof FAULT_CODES) => visitor.refuse(socks5Reply(FAULT_CODES[fault], NO_ADDRESS));
  negotiateSocks5(visitor.socket, {
    passwordRequired: visitor.context.credentials !== undefined,
    admits: (offered) => admits(visitor.context, offered),
    onRequest(command, target) {
      if (command === "connect") visitor.connect(target, REPLIES);
      else if (command === "udp") associate(visitor, target, REPLIES);
      else onBadRequest("command");
    },
    onBadRequest,
    onRefused: (reply) => visitor.refuse(reply),
  });
}
