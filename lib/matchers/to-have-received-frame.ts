import { defineMessageMatcher } from './message-assertion';

export const toHaveReceivedFrame = defineMessageMatcher('toHaveReceivedFrame', 'frame');
