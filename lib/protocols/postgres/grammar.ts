// The grammar of the statements that the routine answers. It is tried on a statement's outline: its tokens with one
// space between them, words in upper case, and ' for a literal, " for a quoted name and 0 for a number.

const RESERVED =
  'ALL|AND|AS|CREATE|DEFAULT|DO|END|FALSE|FROM|GRANT|GROUP|IN|INTO|NOT|NULL|ON|OR|ORDER|SELECT|TABLE|TO|TRUE|USER|WHERE|WITH';
const WORD = String.raw`[A-Z_\x80-\uffff][^ ]*`;
const NAME = `(?:"|(?!(?:${RESERVED})(?: |$))${WORD})`;
const DOTTED = String.raw`${NAME}(?: \. (?:"|${WORD}))*`;
const STRING = "'(?: UESCAPE ')?";
const VALUE = `(?:${NAME}|${STRING}|(?:[+-] )?0|TRUE|FALSE|ON)`;
const LEVEL = '(?:SERIALIZABLE|REPEATABLE READ|READ (?:UN)?COMMITTED)';
const MODE = `(?:ISOLATION LEVEL ${LEVEL}|READ ONLY|READ WRITE|(?:NOT )?DEFERRABLE)`;
const MODES = `${MODE}(?:(?: ,)? ${MODE})*`;
const WORK = '(?: WORK| TRANSACTION)?';
const END = `${WORK}(?: AND(?: NO)? CHAIN)?`;
const SETTING = [
  `(?:SESSION CHARACTERISTICS AS )?TRANSACTION ${MODES}`,
  `(?:TRANSACTION SNAPSHOT|CATALOG|SCHEMA) ${STRING}`,
  `${DOTTED} (?:(?:TO|=) (?:DEFAULT|${VALUE}(?: , ${VALUE})*)|FROM CURRENT)`,
  `TIME ZONE (?:DEFAULT|${VALUE}|INTERVAL .+)`,
  `NAMES(?: ${STRING}| DEFAULT)?`,
  `ROLE (?:${NAME}|${STRING})`,
  `SESSION AUTHORIZATION (?:${NAME}|${STRING}|DEFAULT)`,
  'XML OPTION (?:DOCUMENT|CONTENT)',
].join('|');

/** What may follow each first word. */
const SOURCES = new Map([
  ['BEGIN', `${WORK}(?: ${MODES})?`],
  ['START', ` TRANSACTION(?: ${MODES})?`],
  ['COMMIT', `${END}| PREPARED ${STRING}`],
  ['END', END],
  ['ROLLBACK', `${END}|${WORK} TO(?: SAVEPOINT)? ${NAME}| PREPARED ${STRING}`],
  ['ABORT', END],
  ['SAVEPOINT', ` ${NAME}`],
  ['RELEASE', `(?: SAVEPOINT)? ${NAME}`],
  ['SET', `(?: LOCAL| SESSION)? (?:${SETTING})| CONSTRAINTS (?:ALL|${DOTTED}(?: , ${DOTTED})*) (?:DEFERRED|IMMEDIATE)`],
  ['RESET', ` (?:ALL|${DOTTED}|TIME ZONE|TRANSACTION ISOLATION LEVEL|SESSION AUTHORIZATION)`],
  ['DISCARD', ' (?:ALL|PLANS|SEQUENCES|TEMP|TEMPORARY)'],
  ['DEALLOCATE', `(?: PREPARE)? (?:ALL|${NAME})`],
]);
const compiled = new Map<string, RegExp>();

export function isRoutineWord(word: string): boolean {
  return SOURCES.has(word);
}

/** `word` is the first of the outline, and one of the routine's. */
export function isWellFormed(word: string, outline: string): boolean {
  const grammar = compiled.get(word) ?? new RegExp(`^${word}(?:${SOURCES.get(word)})$`);
  compiled.set(word, grammar);
  return grammar.test(outline);
}
