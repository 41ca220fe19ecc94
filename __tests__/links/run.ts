// Runs one scenario on one link, as a test of its own.
import { createTcpServer } from 'jest-environment-tcp';
import { stripVTControlCharacters } from 'node:util';
import { Client } from './client';
import { assertAbsences, declare } from './declare';
import { type Link, normalise } from './links';
import { resets, type Scenario } from './scenario';

export interface Outcome {
  /** The first line of each failure. */
  failures: string[];
  bytes: string;
  transcript: string[];
}

function causeOf(error): string {
  const [firstLine] = stripVTControlCharacters(String(error?.message ?? error)).split('\n');
  // This step fails at the first byte, and quotes as many as have come, which depends on the cuts on any network.
  return firstLine.replace(/sent .* (at step \d+, expectDisconnect)/, 'sent more $1');
}

/** The test passes whatever happens in it. Its failures go to `report`. */
export function describeRun(scenario: Scenario, link: Link, report: (outcome: Outcome) => void) {
  describe(link.name, () => {
    let server;
    let front;
    let client: Client;
    const dial = () => new Client(front.address, () => server.ca, link);

    async function open() {
      client = dial();
      await client.connected();
      await expect(front).toHaveConnected();
    }

    beforeAll(async () => {
      server = await createTcpServer(link.options);
      front = link.forwards ? await createTcpServer() : server;
      if (link.opened === 'in a hook') await open();
    });

    if (link.opened === 'in an earlier test') test('connects', open);

    describe('the scenario', () => {
      afterEach(() => {
        const seen = { bytes: client?.received, transcript: normalise(String(server.conversation), link) };
        // environment.js calls this after the last join.
        globalThis.takeErrors = (errors) => {
          client?.stop();
          report({ failures: errors.map(causeOf), ...seen });
        };
      });

      test('runs', async () => {
        declare(server, scenario, link);
        if (link.forwards) front.forwardTo(server.address);
        client ??= dial();
        await client.play(scenario);
        if (!resets(scenario)) await expect(server).toHaveDisconnected();
        await server.join();
        await assertAbsences(server, scenario);
      });
    });
  });
}
