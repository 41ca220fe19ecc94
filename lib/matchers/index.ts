import { toBlockEventLoop } from './to-block-event-loop';
import { toHaveConnected } from './to-have-connected';
import { toHaveDisconnected } from './to-have-disconnected';
import { toHaveReceivedBytes } from './to-have-received-bytes';
import { toHaveReceivedFrame } from './to-have-received-frame';
import { toHaveReceivedFrames } from './to-have-received-frames';
import { toHaveReceivedLine } from './to-have-received-line';
import { toHaveReceivedLines } from './to-have-received-lines';
import { toHaveReceivedRpc } from './to-have-received-rpc';
import { toHaveRefused } from './to-have-refused';
import { toHaveSentBytes } from './to-have-sent-bytes';
import type { Matcher } from './define-matcher';
import type { TcpMatchers } from './types';

export const matchers: Record<keyof TcpMatchers, Matcher> = {
  toBlockEventLoop,
  toHaveConnected,
  toHaveDisconnected,
  toHaveReceivedBytes,
  toHaveReceivedFrame,
  toHaveReceivedFrames,
  toHaveReceivedLine,
  toHaveReceivedLines,
  toHaveReceivedRpc,
  toHaveRefused,
  toHaveSentBytes,
};
