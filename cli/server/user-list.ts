import { monthOf, type ServerRecord } from "../../remote-proxy/record/record.ts";
import type { User } from "../../remote-proxy/users/users-text.ts";
import { printable } from "../../shared/support/printable.ts";
import { alignRows } from "../../shared/support/table.ts";
import { formatSize } from "../../shared/support/units.ts";

/** Of what `--json` prints. Fields may be added within a version. */
export const LIST_VERSION = 1;

export interface ListedUser {
  name: string;
  disabled: boolean;
  connected: boolean;
  tunnels: number;
  streams: number;
  /** ISO 8601. */
  lastSeen: string | null;
  monthBytes: number;
  downBytes: number;
  upBytes: number;
}

const HEADINGS = ["USER", "STATE", "LAST SEEN", "THIS MONTH", "TOTAL DOWN", "TOTAL UP"];
const WORD_COLUMNS = 3;
const MINUTE_MS = 60_000;

/** One user's figures, added up over all the servers. */
export function listUser(
  { name, disabled = false }: Omit<User, "key">,
  servers: ServerRecord[],
  timeMs: number,
): ListedUser {
  const parts = servers.flatMap(({ users, running, month }) =>
    users.filter((user) => user.name === name).map((user) => ({ ...user, running, month })),
  );
  const sum = (read: (part: (typeof parts)[number]) => number) => parts.reduce((total, part) => total + read(part), 0);
  const tunnels = sum((part) => (part.running ? part.tunnels : 0));
  const seenAtMs = Math.max(0, ...parts.map((part) => part.seenAtMs));
  return {
    name,
    disabled,
    connected: tunnels > 0,
    tunnels,
    streams: sum((part) => (part.running ? part.streams : 0)),
    lastSeen: seenAtMs > 0 ? new Date(seenAtMs).toISOString() : null,
    monthBytes: sum((part) => (part.month >= monthOf(timeMs) ? part.monthBytes : 0)),
    downBytes: sum((part) => part.downBytes),
    upBytes: sum((part) => part.upBytes),
  };
}

export function renderUsers(users: ListedUser[], timeMs: number): string {
  const cellsOf = (user: ListedUser): string[] => [
    printable(user.name),
    stateOf(user),
    user.lastSeen === null ? "never" : `${formatAge(timeMs - Date.parse(user.lastSeen))} ago`,
    ...[user.monthBytes, user.downBytes, user.upBytes].map(formatSize),
  ];
  const lines = alignRows([HEADINGS, ...users.map(cellsOf)], (column) => ({ isSetRight: column >= WORD_COLUMNS }));
  return `${lines.join("\n")}\n`;
}

function stateOf({ disabled, tunnels }: ListedUser): string {
  if (tunnels > 0) return tunnels === 1 ? "connected" : `connected (${tunnels})`;
  return disabled ? "disabled" : "offline";
}

export function formatAge(ms: number): string {
  const minutes = Math.floor(ms / MINUTE_MS);
  if (minutes < 1) return `${Math.max(0, Math.floor(ms / 1000))} s`;
  if (minutes < 120) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / (24 * 60))} days`;
}
