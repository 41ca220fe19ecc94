import { defineMessageMatcher } from './message-assertion';

export const toHaveReceivedLine = defineMessageMatcher('toHaveReceivedLine', 'line');
