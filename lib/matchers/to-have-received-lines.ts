import { defineSequenceMatcher } from './sequence-assertion';

export const toHaveReceivedLines = defineSequenceMatcher('toHaveReceivedLines', 'line');
