/** The text of a users file, which both plait and the operator edit. */
import type { Node } from "jsonc-parser";
import { formatKey, keyIdOf, parseKey } from "../../shared/crypto/keys.ts";
import { UsageError, UserError } from "../../shared/support/errors.ts";
import { printable } from "../../shared/support/printable.ts";
import { likelyMeaning } from "../../shared/support/spelling.ts";
import { appendItem, fieldsOf, lineAt, parseJsonc, removeItem } from "./jsonc.ts";

export interface User {
  name: string;
  key: Uint8Array;
  /** The `HOST:PORT` in their link, so that it can be printed again. */
  host?: string;
  /** They keep their key, and may not connect. */
  disabled?: boolean;
}

/** The user whose key comes from `--key-file`. */
export const DEFAULT_USER = "default";

const VERSION = 1;
export const NO_USERS = `{\n  "version": ${VERSION},\n  "users": []\n}\n`;
/** Names become metric labels and log text. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.@-]{0,63}$/u;
/** A note is the operator's own. */
const FILE_FIELDS = ["version", "users", "note"];
const USER_FIELDS = ["name", "key", "host", "disabled", "note"];
/** Any other value of `disabled` shuts the user out, which is the safer guess. */
const NOT_DISABLED = /^(false|no|off|0|null|)$/i;

export class UsersText {
  readonly users: User[] = [];
  private readonly list: Node;
  /** The fields that have no effect: a description of the first of each name. */
  private readonly ignored = new Map<string, string>();

  /** Throws a UsageError, which names the line and quotes no key. */
  constructor(private readonly text: string) {
    // Text copied from a web page has no-break spaces, which JSON does not take for blanks.
    const { version, users } = this.read(parseJsonc(text.replaceAll("\u00a0", " ")), FILE_FIELDS);
    if (version && Number(version.value) > VERSION) {
      throw new UsageError(
        `it is from a newer plait (format ${version.value}; this one knows ${VERSION}). Upgrade plait`,
      );
    }
    if (Number(version?.value) !== VERSION || users?.type !== "array") {
      throw new UsageError(`it is not a users file, which has "version": ${VERSION} and a list of "users"`);
    }
    this.list = users;
    const names = new Set<string>();
    const keyIds = new Set<string>();
    for (const [index, entry] of (users.children ?? []).entries()) {
      const user = this.parseUser(entry);
      if (names.add(user.name).size <= index) throw this.faultAt(entry, `the name ${user.name} is used twice`);
      if (keyIds.add(keyIdOf(user.key)).size <= index) throw this.faultAt(entry, `${user.name} has another user's key`);
      this.users.push(user);
    }
  }

  /** Names the fields that have no effect, if there are any. */
  get warning(): string | undefined {
    return this.ignored.size > 0 ? `plait keeps but ignores ${[...this.ignored.values()].join(", ")}` : undefined;
  }

  with({ name, key, host }: User): string {
    return appendItem(this.text, this.list, { name, key: formatKey(key), host });
  }

  without(user: User): string {
    const entry = this.list.children?.[this.users.indexOf(user)];
    return entry ? removeItem(this.text, entry) : this.text;
  }

  private parseUser(entry: Node): User {
    const { name, key, host, disabled } = this.read(entry, USER_FIELDS);
    if (name?.type !== "string" || key?.type !== "string") throw this.faultAt(entry, 'it needs a "name" and a "key"');
    const check = <T>(field: Node, parse: (text: string) => T): T => {
      try {
        return parse(field.value.trim());
      } catch (error) {
        throw error instanceof UserError ? this.faultAt(entry, error.message, field) : error;
      }
    };
    return {
      name: check(name, checkName),
      key: check(key, parseKey),
      host: host?.type === "string" ? host.value : undefined,
      disabled: disabled !== undefined && !NOT_DISABLED.test(String(disabled.value).trim()),
    };
  }

  /** Of a field that is repeated, the last counts, as in `JSON.parse`. */
  private read(object: Node, known: string[]): Partial<Record<string, Node>> {
    const fields: Partial<Record<string, Node>> = {};
    for (const [written, value] of fieldsOf(object)) {
      const name = written.trim().toLowerCase();
      const earlier = fields[name];
      if (!known.includes(name)) {
        const meant = likelyMeaning(name, known);
        this.ignore(written, value, meant ? `; did you mean "${meant}"?` : "");
        continue;
      }
      if (earlier) this.ignore(written, earlier, "; it is set again after that");
      fields[name] = value;
    }
    return fields;
  }

  private ignore(name: string, { offset }: Node, hint: string): void {
    if (this.ignored.has(name)) return;
    // Shorter than a key, in case one was pasted there.
    this.ignored.set(name, `"${printable(name, 24)}" (line ${lineAt(this.text, offset)}${hint})`);
  }

  private faultAt(entry: Node, cause: string, { offset } = entry): UsageError {
    return new UsageError(`line ${lineAt(this.text, offset)}, user ${this.users.length + 1}: ${cause}`);
  }
}

export function checkName(name: string): string {
  if (name === DEFAULT_USER) throw new UsageError(`"${name}" is the user of --key-file. Choose another name`);
  if (NAME.test(name)) return name.normalize();
  throw new UsageError(
    `"${name}" cannot be a user's name. Use up to 64 letters, digits and . _ @ -, with a letter or digit first`,
  );
}
