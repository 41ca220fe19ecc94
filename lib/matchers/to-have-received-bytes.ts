import { boolean } from '../support/usage';
import { bytesAssertion } from './bytes-assertion';
import { defineMatcher } from './define-matcher';

export const toHaveReceivedBytes = defineMatcher<{ exact?: boolean }>({
  name: 'toHaveReceivedBytes',
  argument: 'bytes',
  options: { exact: boolean },
  assertion: (evidence, bytes, { exact = false }) =>
    bytesAssertion(evidence, 'received', bytes, exact, 'toHaveReceivedBytes'),
});
