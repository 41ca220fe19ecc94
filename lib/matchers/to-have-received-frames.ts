import { defineSequenceMatcher } from './messages-assertion';

export const toHaveReceivedFrames = defineSequenceMatcher('toHaveReceivedFrames', 'frame');
