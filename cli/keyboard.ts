/** What a terminal in raw mode sends for these keys. */
export const CTRL_C = "\x03";
export const CTRL_D = "\x04";
export const CTRL_U = "\x15";
export const CTRL_Z = "\x1a";
