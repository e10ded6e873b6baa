import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";

export interface StreamOpener {
  openStream(target: Endpoint, listener: StreamListener, kind?: StreamKind): StreamHandle;
}

export interface Question<Answer> {
  target: Endpoint;
  request: Uint8Array;
  /** Whether the request is followed by its end at once. Some name servers take that for the asker having left. */
  endsAtOnce: boolean;
  patienceMs: number;
  /** Takes each chunk of the response, until it gives the answer. */
  read(chunk: Uint8Array): Answer | undefined;
}

/** One request and its response, on a stream of their own. */
export function ask<Answer>(opener: StreamOpener, question: Question<Answer>): Promise<Answer | ResetReason> {
  return new Promise((resolve) => {
    let answer: Answer | undefined;
    const finish = (reason: ResetReason): void => {
      clearTimeout(deadline);
      stream.end();
      if (!stream.ended) stream.reset("aborted");
      resolve(answer ?? reason);
    };
    const onReadable = (): void => {
      for (let chunk = stream.read(); chunk; chunk = stream.read()) answer ??= question.read(chunk);
      if (stream.ended) finish("failed");
      else if (answer !== undefined) {
        stream.end();
        resolve(answer);
      }
    };
    const deadline = setTimeout(() => finish("timed-out"), question.patienceMs).unref();
    const stream = opener.openStream(question.target, { onReadable, onReset: finish });
    if (question.request.length > 0) stream.write(question.request);
    if (question.endsAtOnce) stream.end();
  });
}
