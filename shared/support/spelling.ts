/** What people write for one of our words, having met it under another name elsewhere. The first that fits is offered. */
const SYNONYMS: Record<string, string> = {
  // Commands.
  local: "client",
  remote: "server servers host hostname address endpoint peer serve",
  invite: "add adduser add-user useradd",
  revoke: "remove delete deluser remove-user kick ban",
  users: "list who clients peers",
  join: "connect pair import login",
  status: "stats show info state",
  doctor: "check diagnose",
  speed: "speedtest benchmark bench",
  keygen: "genkey",
  install: "enable add",
  uninstall: "disable remove delete",
  // Options and fields.
  host: "server hostname address ip domain",
  path: "link links interface interfaces iface",
  "exclude-path": "exclude ignore",
  listen: "bind port address",
  socks: "listen bind port proxy socks5",
  admin: "dashboard metrics",
  congestion: "cc",
  "socks-user": "user username",
  "socks-password-file": "password",
  "key-file": "secret psk",
  "state-dir": "data-dir",
  "log-level": "log verbose verbosity debug quiet",
  "user-limit": "limit rate rate-limit bandwidth",
  workers: "threads processes cores",
  watch: "follow",
  disabled: "enabled active blocked banned suspended revoked locked",
  note: "comment description",
  // Values.
  debug: "verbose trace all",
  error: "quiet silent fatal critical off none",
  text: "plain pretty",
  off: "none never no false disabled",
  always: "on yes true",
  block: "drop deny reject",
  direct: "bypass allow",
  backup: "standby failover fallback spare",
  overflow: "spill spillover burst",
  limit: "rate speed bandwidth max",
  quota: "cap data allowance",
  "round-robin": "rr",
  "min-rtt": "lowest-rtt",
};

const MAX_WORD_CHARS = 64;
/** A slip changes at most one letter in this many. */
const LETTERS_PER_SLIP = 3;
const MAX_SLIPS = 3;
const MIN_STEM_CHARS = 3;

/** The known word that was probably meant: a synonym, a slip of the fingers, or a longer or shorter form. */
export function likelyMeaning(written: string, known: readonly string[]): string | undefined {
  const word = fold(written.slice(0, MAX_WORD_CHARS));
  const synonym = Object.keys(SYNONYMS).find(
    (ours) => known.includes(ours) && SYNONYMS[ours].split(" ").some((theirs) => fold(theirs) === word),
  );
  const distances = known.map((candidate) => editDistance(word, fold(candidate)));
  const least = Math.min(...distances);
  const nearest = known[distances.indexOf(least)];
  if (least === 0) return nearest;
  if (synonym) return synonym;
  if (least <= Math.min(MAX_SLIPS, word.length / LETTERS_PER_SLIP)) return nearest;
  const forms = known.filter((candidate) => sharesStem(word, fold(candidate)));
  return forms.length === 1 ? forms[0] : undefined;
}

/** The end of a message that has no full stop yet: `. Did you mean path?`, or nothing if no known word is likely. */
export function didYouMean(written: string, known: readonly string[], prefix = ""): string {
  const meant = likelyMeaning(written, known);
  return meant === undefined ? "" : `. Did you mean ${prefix}${meant}?`;
}

/** `state-dir`, `State_Dir` and `stateDir` are one word. */
export function fold(word: string): string {
  return word.toLowerCase().replace(/[\s_-]/g, "");
}

/** As `warn` and `warning` do, or `sched` and `scheduler`. */
function sharesStem(a: string, b: string): boolean {
  const [short, long] = a.length < b.length ? [a, b] : [b, a];
  return short.length >= Math.max(MIN_STEM_CHARS, long.length / 2) && long.startsWith(short);
}

/** Insertions, deletions, changes and swaps of neighbours each count as one (optimal string alignment). */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const swap = i > 0 && j > 0 && a[i] === b[j - 1] && a[i - 1] === b[j] ? rows[i - 1][j - 1] + 1 : Infinity;
      row.push(Math.min(row[j] + 1, rows[i][j + 1] + 1, rows[i][j] + (a[i] === b[j] ? 0 : 1), swap));
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}
