import { defineSequenceMatcher } from './messages-assertion';

export const toHaveReceivedLines = defineSequenceMatcher('toHaveReceivedLines', 'line');
