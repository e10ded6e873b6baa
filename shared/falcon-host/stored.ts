import { StateFile } from "../support/state-file.ts";

/** Of all FALCON's files. It rises with any change to the network's shape, the features or the reward. */
const FORMAT_VERSION = 1;

export interface Warner {
  warn(message: string): void;
}

export interface Format<T> {
  encode(value: T): object;
  /** Throws if the fields are damaged. */
  decode(fields: Record<string, unknown>): T;
}

/** A state file whose contents have another form in memory. */
export class Stored<T> {
  private readonly file: StateFile<object>;
  private decoded: T | undefined;

  constructor(
    readonly path: string,
    private readonly format: Format<T>,
    log: Warner,
  ) {
    const parse = (fields: Record<string, unknown>): object => {
      this.decoded = format.decode(fields);
      return fields;
    };
    this.file = new StateFile({ path, version: FORMAT_VERSION, parse, log });
  }

  /** Undefined if the file is missing or, after a warning, of no use. */
  load(): T | undefined {
    return this.file.load() && this.decoded;
  }

  /** False, after a warning, if it could not. Load first: that is what protects a newer release's file. */
  save(value: T): boolean {
    return this.file.save(this.format.encode(value));
  }
}
