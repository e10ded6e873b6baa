import { createHash } from "node:crypto";
import { formatKey, KEY_BYTES, parseKey } from "../../shared/crypto/keys.ts";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { parseServer } from "../options/common.ts";

const VERSION = 1;
const CHECK_DIGITS = 6;
const DAMAGED = "the link is damaged, so copy it again, whole";

/** What mail and chat put inside a link that they wrap or quote: a line's end, with any `=` or `\`, and `>` or `|`. */
const BREAK = /(?:[=\\]?\s[\s>|]*)+/g;
/** In these, a space stands for a break, which may come anywhere. */
const SCHEME = new RegExp([..."plait://"].join(" ?"), "i");
const PARTS = /^([^/]*)\/ ?v((?: ?\d)+) ?(?:\/([0-9a-z ]*)(?:\/([0-9a-z ]*))?)?/i;

export interface Invite {
  server: Endpoint;
  key: Uint8Array;
}

export interface PastedInvite extends Invite {
  /** Whether its check digits match. Undefined if it has none, as links of the first release do not. */
  intact?: boolean;
}

/**
 * `plait://HOST:PORT/v1/KEY/CHECK`, which needs no quoting in a shell unless the host is an IPv6 address.
 * The first release stops reading at the end of the key.
 */
export function formatInvite(invite: Invite): string {
  return `plait://${formatHostPort(invite.server)}/v${VERSION}/${formatKey(invite.key)}/${checkOf(invite)}`;
}

/** Finds the link in what was pasted, which may be a whole message. No error quotes the key. */
export function parseInvite(text: string): PastedInvite {
  const [, ...mentions] = text
    .replace(/\p{Cf}/gu, "")
    .replace(BREAK, " ")
    .split(SCHEME);
  if (mentions.length === 0) throw new UsageError('found no plait:// link. "plait invite" prints one on the server');
  const results = mentions
    .map((mention) => PARTS.exec(mention))
    .filter((parts) => parts !== null)
    .map(tryParse);
  // A reply may quote a link that was cut short, above the whole one.
  const invites = results.filter((result): result is PastedInvite => !(result instanceof UsageError));
  if (invites.length === 0)
    throw results[0] ?? new UsageError(`${DAMAGED}: it is not plait://HOST:PORT/v${VERSION}/KEY`);
  if (new Set(invites.map(formatInvite)).size > 1) throw new UsageError("found several plait:// links. Give only one");
  return invites.find(({ intact }) => intact) ?? invites[0];
}

function tryParse([, host, versionText, keyText = "", checkText = ""]: string[]): PastedInvite | UsageError {
  const version = Number(versionText.replaceAll(" ", ""));
  if (version > VERSION) {
    return new UsageError(
      `the link is from a newer plait (version ${version}; this one knows ${VERSION}). Upgrade plait`,
    );
  }
  try {
    return inContext(DAMAGED, () => {
      if (version !== VERSION) throw new UsageError(`there is no version ${version}`);
      const invite = { server: parseServer(host.replaceAll(" ", "")), key: parseKey(rejoin(keyText, 2 * KEY_BYTES)) };
      // After further words, a slash is the message's own.
      const followsKey = keyText.replaceAll(" ", "").length === 2 * KEY_BYTES;
      const check = followsKey ? rejoin(checkText, CHECK_DIGITS).toLowerCase() : "";
      return check.length < CHECK_DIGITS ? invite : { ...invite, intact: check === checkOf(invite) };
    });
  } catch (error) {
    if (error instanceof UsageError) return error;
    throw error;
  }
}

/** Puts the pieces of a hex number together again, and stops before the words that follow it. */
function rejoin(text: string, digits: number): string {
  const [first, ...rest] = text.trim().split(" ");
  let number = first;
  for (const piece of rest) {
    if (number.length >= digits || !/^[0-9a-f]+$/i.test(piece)) break;
    number += piece;
  }
  return number;
}

/** Against slips, not forgery. */
function checkOf({ server, key }: Invite): string {
  const hash = createHash("sha256").update(formatHostPort(server).toLowerCase()).update(key);
  return hash.digest("hex").slice(0, CHECK_DIGITS);
}
