import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { REPORT_VERSION, type Report } from "../../local-proxy/admin/report.ts";
import { dashboardLink, tokenFile, tokenPath } from "../../local-proxy/admin/token.ts";
import { urlOf } from "../../shared/metrics/admin-server.ts";
import { describeError, UsageError, UserError } from "../../shared/support/errors.ts";
import type { LocalConfig } from "../options/local.ts";

const TIMEOUT_MS = 10_000;
const LOOPBACK_URL = /^http:\/\/(localhost|127(\.\d+){3}|\[::1\]):/;

/** As `POST /api/paths` takes it. */
export interface PathChange {
  enabled?: boolean;
  role?: string;
  limit?: string;
  quota?: string;
}

/** Talks to the admin port of a running `plait local`. Not by `fetch`, which refuses some ports. */
export class AdminClient {
  private readonly host: string;
  private readonly url: string;
  private readonly tokenPath: string;

  constructor({ admin, stateDir }: Pick<LocalConfig, "admin" | "stateDir">) {
    if (admin === "off") throw new UsageError('this needs the admin port, and "admin" is set to off');
    this.host = admin.host;
    this.url = urlOf(admin);
    this.tokenPath = tokenPath(stateDir, admin.port);
  }

  status(): Promise<Report> {
    return this.call("/api/status");
  }

  async set(name: string, value: string): Promise<Report> {
    // "It is not running" is a better message than "there is no token".
    await this.status();
    return this.call("/api/settings", { [name]: value });
  }

  async changePath(name: string, change: PathChange): Promise<Report> {
    const { paths } = await this.status();
    const isOld = paths.some(({ role }) => role === undefined);
    if (isOld && Object.keys(change).some((field) => field !== "enabled")) {
      throw new UserError(`the proxy at ${this.url} is an older plait, which can only switch paths. Restart it`);
    }
    return this.call("/api/paths", { name, ...change });
  }

  async dashboardLink(): Promise<string> {
    await this.status();
    return dashboardLink(this.url, this.token());
  }

  private token(): string {
    const warn = (message: string) => {
      throw new UserError(message);
    };
    const record = tokenFile(this.tokenPath, { warn }).load();
    // Never to another machine that happens to use the same port.
    if (record && (LOOPBACK_URL.test(this.url) || record.host === this.host)) return record.token;
    throw new UserError(
      `found no token for ${this.url} in ${this.tokenPath}. Run this as the user who runs "plait local", with the same --admin and --state-dir`,
    );
  }

  private async call(route: string, change?: object): Promise<Report> {
    return this.parse((await this.exchange(route, change)).body);
  }

  /** Posts the `change`, with the token, if there is one. Throws for the failures that all routes share. */
  async exchange(route: string, change?: object): Promise<{ status: number | undefined; body: string }> {
    const post = change && { method: "POST", headers: { authorization: `Bearer ${this.token()}` } };
    let response: IncomingMessage;
    let body: string;
    try {
      const sent = request(this.url + route, { ...post, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) });
      [response] = await once(sent.end(change && JSON.stringify(change)), "response");
      body = (await text(response)).trim();
    } catch (error) {
      throw new UserError(
        `no answer from ${this.url} (${describeError(error)}). Is "plait local" running, with this --admin?`,
      );
    }
    if (change && response.statusCode === 400) throw new UsageError(body);
    if (response.statusCode === 401)
      throw new UserError(
        `the token in ${this.tokenPath} is from another run. Give the --state-dir of the running proxy`,
      );
    if (response.statusCode === 403) throw new UserError(`${this.url} refused: ${body}`);
    return { status: response.statusCode, body };
  }

  private parse(body: string): Report {
    let report: Report | undefined;
    try {
      report = JSON.parse(body);
    } catch {}
    if (report?.version === REPORT_VERSION && Array.isArray(report.paths)) return report;
    if (Number(report?.version) > REPORT_VERSION)
      throw new UserError(`the proxy at ${this.url} is a newer plait. Upgrade this one`);
    throw new UserError(`${this.url} is not the admin port of "plait local". Check --admin`);
  }
}
