import type { SpeedPlan, SpeedReport, SpeedRequest, SpeedTest } from "../../local-proxy/speed/report.ts";
import { SPEED_VERSION } from "../../local-proxy/speed/report.ts";
import { UsageError, UserError } from "../../shared/support/errors.ts";
import { AdminClient } from "../status/admin-client.ts";

/** The speed test's routes on the admin port of a running `plait local`. */
export class SpeedClient {
  private constructor(private readonly admin: AdminClient) {}

  static async connect(config: ConstructorParameters<typeof AdminClient>[0]): Promise<SpeedClient> {
    const admin = new AdminClient(config);
    // It says what is wrong if this is not a local proxy's port.
    await admin.status();
    return new SpeedClient(admin);
  }

  plan({ include = [], maxBytes }: SpeedRequest): Promise<SpeedPlan> {
    const query = new URLSearchParams(include.map((name): [string, string] => ["include", name]));
    if (maxBytes !== undefined) query.set("maxBytes", String(maxBytes));
    return this.call(`/api/speed/plan?${query}`);
  }

  async start(request: SpeedRequest): Promise<SpeedTest> {
    return testOf(await this.call("/api/speed", request));
  }

  async refresh({ id }: SpeedTest): Promise<SpeedTest> {
    return testOf(await this.call("/api/speed"), id);
  }

  async cancel({ id }: SpeedTest): Promise<SpeedTest> {
    return testOf(await this.call("/api/speed/cancel", {}), id);
  }

  private async call<Answer extends { version: number }>(route: string, change?: object): Promise<Answer> {
    const { status, body } = await this.admin.exchange(route, change);
    if (status === 404) throw new UserError('the running proxy is an older plait. Restart "plait local" to upgrade it');
    if (status !== 200) throw new (status === 400 ? UsageError : UserError)(body);
    const answer: Answer = JSON.parse(body);
    if (answer.version !== SPEED_VERSION) throw new UserError("the running proxy is a newer plait. Upgrade this one");
    return answer;
  }
}

function testOf({ test }: SpeedReport, id = test?.id): SpeedTest {
  if (test && test.id === id) return test;
  throw new UserError("the test is gone: the proxy has restarted, or begun another");
}
