// What a test file gets under Jest for `import … from 'jest-environment-tcp'`. Jest runs it anew for each file, so it
// loads nothing, not even the constant in runners/shared/bridge.ts.
import type * as Jest from './runners/jest';
import type { Bridge } from './runners/shared/bridge';

const bridge = (globalThis as unknown as Record<symbol, Bridge & typeof Jest>)[Symbol.for('jest-environment-tcp')]!;

export const { tcpServer, createTcpServer, createNetconfServer, createBlackhole, waitForPort } = bridge;
export const { hex, hexPattern, framing, protocol, expectTcp, configureTcp, TestEnvironment, withTcp } = bridge;
export default TestEnvironment;
