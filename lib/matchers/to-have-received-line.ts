import { toPattern } from '../bytes/pattern';
import { defineMatcher } from './define-matcher';
import { messagesAssertion } from './messages-assertion';

export const toHaveReceivedLine = defineMatcher({
  name: 'toHaveReceivedLine',
  argument: 'pattern',
  assertion: (evidence, pattern) =>
    messagesAssertion(evidence, 'line', [toPattern(pattern, 'line', 'toHaveReceivedLine: pattern')], false),
});
