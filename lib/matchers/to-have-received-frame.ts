import { toPattern } from '../bytes/pattern';
import { defineMatcher } from './define-matcher';
import { messagesAssertion } from './messages-assertion';

export const toHaveReceivedFrame = defineMatcher({
  name: 'toHaveReceivedFrame',
  argument: 'pattern',
  assertion: (evidence, pattern) =>
    messagesAssertion(evidence, 'frame', [toPattern(pattern, 'frame', 'toHaveReceivedFrame: pattern')], false),
});
