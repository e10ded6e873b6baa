import { ProtocolError, type Reader, type Writer } from "./cursor.ts";
import { PATH_SLOTS } from "./header.ts";

/** A number N asks for one repair in every N packets. */
export type FecSetting = "auto" | "off" | number;
export const MAX_FEC_INTERVAL = 256;

/** A setting's code is its place here. The first release sends none, which is `off`. */
export const PROTECT_SETTINGS = ["off", "auto", "always"] as const;
export type ProtectSetting = (typeof PROTECT_SETTINGS)[number];

/** What the local proxy chooses for both directions. */
export interface Settings {
  scheduler: string;
  congestion: string;
  fec: FecSetting;
  /** When to copy a thin flow's packets onto another path. */
  protect: ProtectSetting;
  /** A fixed receive window for the whole tunnel; 0 lets it grow with the links. */
  receiveWindowBytes: number;
}

export const DEFAULT_SETTINGS: Readonly<Settings> = {
  scheduler: "s-edpf",
  congestion: "forecast",
  fec: "auto",
  protect: "auto",
  receiveWindowBytes: 0,
};

/** What the local proxy chooses for one path. */
export interface PathConfig {
  /** The link's name, such as `wlan0`. At the remote proxy this is outside text. */
  name: string;
  /** Carries data only while every other path is down. */
  backup: boolean;
  /** Carries data only while the other paths are full, down or failing a call. */
  overflow?: boolean;
  /** Has a quota, so is spared copies that are only a precaution. */
  metered?: boolean;
  /** A cap on IP bytes in each direction; 0 for none. */
  limitBytesPerSecond: number;
}

export const MAX_PATH_NAME_CHARS = 15;

export interface AnnouncedPath extends PathConfig {
  id: number;
}

/** The local proxy's whole choice, sent again on every change. The highest revision wins. */
export interface Announcement {
  revision: number;
  settings: Settings;
  paths: AnnouncedPath[];
}

const FEC_AUTO = 0;
const FEC_OFF = 1;
const BACKUP_FLAG = 1;
const METERED_FLAG = 2;
const OVERFLOW_FLAG = 4;

export function writeAnnouncement(writer: Writer, { revision, settings, paths }: Announcement): void {
  const fec = settings.fec === "auto" ? FEC_AUTO : settings.fec === "off" ? FEC_OFF : settings.fec;
  writer.varint(revision).text(settings.scheduler).text(settings.congestion);
  writer.varint(fec).varint(settings.receiveWindowBytes).u8(paths.length);
  for (const path of paths) {
    writer.u8(path.id);
    writer.u8(
      (path.backup ? BACKUP_FLAG : 0) | (path.metered ? METERED_FLAG : 0) | (path.overflow ? OVERFLOW_FLAG : 0),
    );
    writer.varint(Math.round(path.limitBytesPerSecond));
    writer.text(path.name.slice(0, MAX_PATH_NAME_CHARS));
  }
  writer.u8(PROTECT_SETTINGS.indexOf(settings.protect));
}

/** Leaves any bytes after the last field unread: later releases may add fields there. */
export function readAnnouncement(reader: Reader): Announcement {
  const revision = reader.varint();
  const scheduler = reader.text();
  const congestion = reader.text();
  const code = reader.varint();
  if (code > MAX_FEC_INTERVAL) throw new ProtocolError("the coding interval is too long");
  const fec = code === FEC_AUTO ? "auto" : code === FEC_OFF ? "off" : code;
  const receiveWindowBytes = reader.varint();
  const paths: AnnouncedPath[] = [];
  for (let count = reader.u8(); count > 0; count--) {
    const id = reader.u8();
    if (id >= PATH_SLOTS || paths.some((path) => path.id === id)) throw new ProtocolError("a bad path identifier");
    const flags = reader.u8();
    const [backup, metered, overflow] = [BACKUP_FLAG, METERED_FLAG, OVERFLOW_FLAG].map((flag) => (flags & flag) !== 0);
    const limitBytesPerSecond = reader.varint();
    const name = reader.text().slice(0, MAX_PATH_NAME_CHARS);
    paths.push({ id, backup, metered, overflow, limitBytesPerSecond, name });
  }
  const protect = reader.remaining > 0 ? (PROTECT_SETTINGS[reader.u8()] ?? "auto") : "off";
  return { revision, settings: { scheduler, congestion, fec, protect, receiveWindowBytes }, paths };
}
