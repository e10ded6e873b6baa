/** A program of its own, which runs when `plait local --device` has ended without tidying up. */
import { describeError } from "../../../shared/support/errors.ts";
import { tidyIfStopped } from "./tidy.ts";

try {
  await tidyIfStopped("keep");
} catch (error) {
  console.error(`plait: could not restore the network (${describeError(error)}). Run: sudo plait device off`);
  process.exitCode = 1;
}
