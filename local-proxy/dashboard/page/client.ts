const TIMEOUT_MS = 5000;
const RETRY_MS = 1000;
const TOKEN_KEY = "plait-token";

/** The token comes in the link's fragment, which no request carries. It is moved out of the address bar at once. */
function token(): string | null {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem(TOKEN_KEY, given);
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem(TOKEN_KEY);
}

export function mayChange(): boolean {
  return token() !== null;
}

export async function read<Answer>(route: string): Promise<Answer> {
  return (await request(route)).json();
}

/** Resolves with the proxy's own words if it refuses. */
export async function sendChange(route: string, change: object): Promise<string | undefined> {
  const headers = { authorization: `Bearer ${token()}`, "content-type": "application/json" };
  return request(route, { method: "POST", headers, body: JSON.stringify(change) }).then(
    () => undefined,
    (error: Error) => error.message,
  );
}

/** Runs `step` for ever, one at a time. It says how long to wait, and the returned function cuts that short. */
export function poll(step: () => Promise<number>): () => void {
  let hurry = () => {};
  async function loop(): Promise<never> {
    for (;;) {
      const hurried = new Promise<void>((resolve) => (hurry = resolve));
      const waitMs = await step().catch((error) => {
        if (!(error instanceof RequestError)) reportError(error);
        return RETRY_MS;
      });
      await Promise.race([hurried, new Promise((resolve) => setTimeout(resolve, waitMs))]);
      // Animation frames stop in a hidden tab, and so does the polling.
      await new Promise(requestAnimationFrame);
    }
  }
  loop();
  return () => hurry();
}

class RequestError extends Error {}

async function request(route: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(route, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new RequestError("plait does not answer");
  });
  // Each run of the proxy has a new token.
  if (response.status === 401) sessionStorage.removeItem(TOKEN_KEY);
  if (!response.ok) throw new RequestError(await response.text());
  return response;
}
