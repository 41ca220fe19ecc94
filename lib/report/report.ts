import { colours } from './colours';
import { logOf, type LogView } from '../conversation/log';
import { type Mark, timeline } from './timeline';

/** What went wrong, before it is laid out. */
export interface Report {
  /** One line, in plain words, with the values. */
  cause: string;
  details?: string[];
  hints?: (string | undefined)[];
  mark?: Mark;
}

const HEADING = /^Conversation( with .*)?:$/m;

export function hintLines(hints: Report['hints'] = []): string[] {
  return hints.flatMap((hint) => (hint === undefined ? [] : `${colours().yellow('Hint:')} ${hint}`));
}

export function paragraphs(...blocks: string[][]): string {
  return blocks.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}

/** No lines at all if nothing happened. */
export function conversationLines(view: LogView, mark?: Mark): string[] {
  const lines = timeline(view, mark);
  const { title } = logOf(view);
  return lines.length === 0 ? [] : [title ? `Conversation with ${title}:` : 'Conversation:', ...lines];
}

export function showsConversation(message: string): boolean {
  return HEADING.test(message);
}

export function render({ cause, details = [], hints, mark }: Report, view: LogView): string {
  const text = paragraphs([cause], [...details, ...hintLines(hints)], conversationLines(view, mark));
  // The bytes are masked already. This is for what a user's function has thrown.
  return logOf(view).secrets?.scrub(text) ?? text;
}
