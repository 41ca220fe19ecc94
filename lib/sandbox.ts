// What a test file gets for `import … from 'jest-environment-tcp'`. Jest runs it anew for each file, so it loads
// nothing, not even the constant in environment/bridge.ts.
import type { Bridge } from './runners/jest/bridge';

const bridge = (globalThis as unknown as Record<symbol, Bridge>)[Symbol.for('jest-environment-tcp')]!;

export const { tcpServer, createTcpServer, createNetconfServer, createBlackhole, waitForPort } = bridge;
export const { hex, hexPattern, framing, TestEnvironment } = bridge;
export default TestEnvironment;
