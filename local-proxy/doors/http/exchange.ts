import type { Visitor } from "../visitor.ts";
import { type Answer, parseAnswer, type Sequel } from "./answer.ts";
import { Body } from "./body.ts";
import { readHead } from "./head.ts";
import type { Inflow } from "./inflow.ts";
import { Malformed, Refused, refusalFor } from "./refusals.ts";
import type { PlainRequest } from "./request.ts";
import { Target } from "./target.ts";

/**
 * One plain request and its answer, which flow at the same time, on a stream of their own. The request goes out with
 * the open, so a new stream costs no round trip through the tunnel, and there is no pool to keep.
 */
export class Exchange {
  readonly target: Target;
  /** Resolves when the app has no more of this request to give: with true if it was whole. */
  readonly sent: Promise<boolean>;
  /** How much of the final answer the app has had. Once it has begun, only a reset can tell of a failure. */
  answer: "awaited" | "begun" | "whole" = "awaited";
  private readonly body: Body;
  private readonly limitBytes: number;

  constructor(
    readonly request: PlainRequest,
    app: Inflow,
    private readonly visitor: Visitor,
  ) {
    this.limitBytes = visitor.context.limits.httpHeaderBytes;
    this.body = new Body(request.framing, this.limitBytes);
    this.target = new Target(visitor.guard.openStream(request.target, {}));
    this.sent = this.send(app);
  }

  /** Call it in this answer's turn. Throws Malformed or Refused if the app cannot have a whole one. */
  async relayAnswer(): Promise<Sequel> {
    for (;;) {
      const { head, framing, unchunks, sequel } = await this.readAnswer();
      if (sequel) this.answer = "begun";
      await this.writeToApp(head);
      if (!sequel) continue;
      const body = new Body(framing, this.limitBytes, unchunks);
      const isWhole = await body.relay(this.target.inflow, (bytes) => this.writeToApp(bytes));
      if (!isWhole) throw new Malformed("The body breaks off");
      this.answer = "whole";
      return sequel;
    }
  }

  private async readAnswer(): Promise<Answer> {
    const head = await readHead(this.target.inflow, "status", this.limitBytes);
    if (!head) throw new Malformed("The connection closed before a status line");
    return parseAnswer(head, this.request, this.body.isWhole);
  }

  private async send(app: Inflow): Promise<boolean> {
    try {
      await this.target.write(this.request.head);
      if (await this.body.relay(app, (bytes) => this.writeToTarget(bytes))) return true;
      // The framing shows the target that the body is short, and it may have an answer to that.
      this.target.end();
    } catch (error) {
      this.target.abort(new Refused(refusalFor(error, "app")));
    }
    return false;
  }

  /** A target may answer first and read on. The app's clock is then running, and what it takes puts that off. */
  private async writeToTarget(bytes: Buffer): Promise<void> {
    await this.target.write(bytes);
    if (this.answer === "whole" && !this.target.isReset) this.visitor.startClock();
  }

  /** Resolves once the kernel has the bytes, so that no later close can cut them short. */
  private writeToApp(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.visitor.socket.write(bytes, () => resolve()));
  }
}
