import { UserError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { formatInvite, type Invite, type PastedInvite } from "./invite-link.ts";
import { isAccepted } from "./key-check.ts";

/**
 * Whether the server has accepted the link. If it has not, the link is refused wherever saving it might do harm: when
 * it is known to be damaged, or would replace a pairing that works, or has only its sender's word for being right.
 */
export async function vet(invite: PastedInvite, earlier: Invite | undefined): Promise<boolean> {
  if (await isAccepted(invite)) return true;
  const server = formatHostPort(invite.server);
  const refusal = (cause: string, remedy: string) =>
    new UserError(`${cause}. Nothing was changed. ${remedy}, or save it anyway with --force`);
  if (invite.intact === false) {
    throw refusal(
      `a character of the link is wrong: its check digits differ, and ${server} does not answer it`,
      "Copy it again",
    );
  }
  if (!earlier || formatInvite(earlier) === formatInvite(invite)) return false;
  if (await isAccepted(earlier)) {
    const works = `your present key works at ${formatHostPort(earlier.server)}`;
    throw refusal(`${server} does not answer this link's key, and ${works}`, "Ask for the link again");
  }
  if (invite.intact) return false;
  throw refusal(
    `${server} does not answer, and the link has no check digits, so it cannot safely replace your key`,
    "Check the link and try again when the server can be reached",
  );
}
