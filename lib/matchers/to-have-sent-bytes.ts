import { boolean } from '../support/usage';
import { bytesAssertion } from './bytes-assertion';
import { defineMatcher } from './define-matcher';

export const toHaveSentBytes = defineMatcher<{ exact?: boolean }>({
  name: 'toHaveSentBytes',
  argument: 'bytes',
  options: { exact: boolean },
  assertion: (evidence, bytes, { exact = false }) => bytesAssertion(evidence, 'sent', bytes, exact, 'toHaveSentBytes'),
});
